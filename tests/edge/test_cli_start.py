from boilerlog_edge import cli


def test_ctrl_c_while_a_command_loads_ends_quietly(monkeypatch):
    def interrupted(name):
        raise KeyboardInterrupt

    monkeypatch.setattr(cli, "import_module", interrupted)
    assert cli.main(["report", "boiler.toml"]) == 130
