// Keeps what the user has chosen in the page's address, so that a reload, Back and a bookmark bring it back.

// The number that the address gives under this name, or undefined.
export function chosen(name) {
  const number = Number(new URLSearchParams(location.search).get(name) || NaN);
  return Number.isFinite(number) && number >= 0 ? number : undefined;
}

// A name whose value is undefined is taken out of the address.
export function choose(values) {
  const address = new URL(location);
  for (const [name, value] of Object.entries(values)) {
    if (value === undefined) address.searchParams.delete(name);
    else address.searchParams.set(name, Math.round(value));
  }
  if (address.href !== location.href) history.pushState(null, "", address);
  dispatchEvent(new Event("popstate"));
}

// Calls `apply` with the values of these names, now and whenever one of them changes.
export function follow(names, apply) {
  let last;
  const check = () => {
    const values = names.map(chosen);
    if (String(values) !== last) apply(...values);
    last = String(values);
  };
  addEventListener("popstate", check);
  check();
}
