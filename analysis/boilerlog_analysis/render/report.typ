#let report = json(bytes(sys.inputs.report))
#let blue = rgb("#0072b2")
#let red = rgb("#b3270a")
#let tint = rgb("#f1f5f9")
#let invalid = report.validity != none and not report.validity.valid
#let quiet(body) = text(size: 0.87em, fill: rgb("#59636e"), body)

#set document(title: report.subject + ": " + report.title)
#set text(font: "DejaVu Sans", size: 8.5pt, fill: rgb("#1d2329"))
#set page(
  paper: report.paper,
  margin: 17mm,
  header: context if here().page() > 1 {
    quiet(report.subject + ": " + report.title)
    if invalid { h(1fr); text(fill: red, weight: "bold", "INVALID TEST") }
  },
  footer: context quiet[#report.footer #h(1fr) Page #counter(page).display("1") of #counter(page).final().first()],
)
#set table(stroke: (x, y) => (bottom: 0.4pt + rgb("#d9dee3")), inset: (x: 4pt, y: 3.5pt))
#set table.cell(breakable: false)
#show heading: it => block(width: 100%, sticky: true, above: 16pt, inset: (bottom: 4pt), stroke: (bottom: 1pt + blue),
  text(size: 11.5pt, it.body))

// No line ends between a number and its ±, or the word after it, which may be its unit; nor inside a range.
#let word = " [\\p{L}%°$€£]\\S*"
#show regex("((\\S*\\d )?± \\S*\\d|\\S*\\d–\\S*\\d)(" + word + ")?|\\S*\\d" + word): it => box(it.text.replace("± ", "±\u{a0}"))

#let caption(title) = if title != "" { block(sticky: true, above: 10pt, below: 5pt, strong(title)) }
#let header(names) = table.header(..names.map(name => table.cell(fill: tint, strong(name))))
#let lines(..parts) = parts.pos().filter(part => part != "").join(linebreak())

#let figures(part) = {
  caption(part.title)
  table(
    columns: (36%, 16%, auto, 1fr),
    align: (left, right, left, left),
    ..part.lines.map(line => (
      line.label,
      strong((line.number + " " + line.plus_minus).trim()),
      line.unit,
      quiet(lines(line.note, (line.clause + "  " + line.formula).trim(), line.inputs)),
    )).flatten(),
  )
}

#let grid-of(part) = {
  caption(part.title)
  set text(size: calc.max(4.5pt, calc.min(8pt, 72pt / part.columns.len())))
  // A column shares the width by its longest word or, less so, by its longest cell.
  let width(at) = {
    let cells = part.rows.map(row => row.at(at).clusters().len())
    let words = part.columns.at(at).heading.split(" ").map(word => 1.15 * word.clusters().len())
    calc.max(..words, ..cells.map(size => calc.min(size, 20 + (size - 20) / 4))) * 1fr + 3fr
  }
  block(breakable: part.rows.len() > 8, table(
    columns: range(part.columns.len()).map(width),
    align: part.columns.map(column => if column.numeric { right } else { left }),
    header(part.columns.map(column => column.heading)),
    ..part.rows.flatten(),
  ))
}

#let checks(part) = {
  set text(size: 7.5pt)
  let colours = ("pass": rgb("#007354"), "fail": red, "not-measured": rgb("#59636e"))
  table(
    columns: (10fr, 12fr, 41fr, 17fr, 11fr, 15fr),
    header(("Clause", "Result", "Condition", "Limit", "Worst", "When")),
    ..part.entries.map(check => (
      check.clause, text(fill: colours.at(check.status), check.verdict), check.text, check.limit, check.worst, check.when,
    )).flatten(),
  )
}

#let findings(part) = for finding in part.entries {
  let colour = ("note": rgb("#9aa5b1"), "warning": rgb("#e69f00"), "serious": red).at(finding.severity)
  block(width: 100%, breakable: false, spacing: 5pt, inset: 6pt, fill: colour.lighten(92%), stroke: (left: 2.5pt + colour),
    lines(finding.text, quiet(finding.severity + " · " + finding.where)))
}

#let dress = (
  paragraph: part => par(part.text),
  code: part => block(width: 100%, fill: tint, inset: 6pt, raw(part.text, block: true)),
  bullets: part => (if part.numbered { enum } else { list })(tight: false, ..part.entries),
  plot: part => { caption(part.title); image(bytes(part.svg), format: "svg", width: 100%) },
  figures: figures,
  table: grid-of,
  checks: checks,
  findings: findings,
)
#let show-all(parts) = for part in parts { dress.at(part.kind)(part) }

#grid(
  columns: (1fr, auto),
  gutter: 12pt,
  lines(text(fill: blue, weight: "bold", report.title), text(size: 17pt, weight: "bold", report.subject), quiet(report.context)),
  if report.logo { context {
    let natural = measure(image("logo.png"))
    image("logo.png", height: calc.min(17mm, 50mm * (natural.height / natural.width)))
  } },
)
#if report.cover != none and report.cover.facts.len() > 0 {
  grid(columns: (auto, 1fr), column-gutter: 12pt, row-gutter: 5pt,
    ..report.cover.facts.map(((label, fact)) => (text(fill: rgb("#59636e"), label), fact)).flatten())
}
#if report.validity != none {
  block(width: 100%, inset: 7pt, radius: 3pt, fill: rgb(if invalid { "#fce8e3" } else { "#e5f4ee" }), strong(report.validity.text))
}
#if report.verdict != "" { block(above: 14pt, below: 12pt, text(size: 10pt, weight: "bold", report.verdict)) }
#if report.headline.len() > 0 {
  let count = report.headline.len()
  grid(
    columns: (1fr,) * (if count <= 4 { count } else if count <= 6 { 3 } else { 4 }),
    gutter: 5pt,
    ..report.headline.map(card => grid.cell(fill: tint, inset: 7pt, lines(
      card.label,
      [#text(size: 14pt, weight: "bold", card.number) #card.plus_minus #card.unit],
      quiet(card.note),
    ))),
  )
}
// A chart that ends the summary stays with the signatures, so that they do not stand alone on a page.
#let ends-in-chart = report.cover != none and report.summary.len() > 0 and report.summary.last().kind == "plot"
#show-all(if ends-in-chart { report.summary.slice(0, -1) } else { report.summary })
#if ends-in-chart { block(breakable: false, sticky: true, show-all(report.summary.slice(-1))) }
#for (number, file) in report.attachments.enumerate() {
  pdf.attach(file.name, read("attachment-" + str(number), encoding: none), description: file.label)
  par(file.label + ": " + file.name + ", attached to this PDF.")
}
#if report.cover != none {
  if report.cover.comments.len() > 0 { caption("Comments") }
  for paragraph in report.cover.comments { block(sticky: paragraph.len() < 600, paragraph) }
  let ruled(label) = grid.cell(stroke: (top: 0.5pt), inset: (top: 3pt), quiet(label))
  for (role, name) in report.cover.signatures {
    block(breakable: false, above: 26pt, grid(columns: (2fr, 2fr, 1fr), column-gutter: 14pt, row-gutter: 4pt,
      name, [], [], ruled(role), ruled("Signature"), ruled("Date")))
  }
  if report.chapters.len() > 0 {
    pagebreak(weak: true)
    block(text(size: 15pt, weight: "bold", "Appendix"))
  }
}
#for chapter in report.chapters {
  if chapter.new_page { pagebreak(weak: true) }
  heading(chapter.title)
  show-all(chapter.blocks)
}
