import pandas as pd


def test_channels_writes_a_run_folder_that_is_one_stations(cli, scenario, names_in, snapshot):
    first, second = scenario.transmitters["id"][scenario.controllable][:2]
    keys = "channels", "scenario=border", "limits.channels_mhz=[88,108,2]", "out=run"
    status, out, _ = cli(*keys, f"station={first}")
    assert status == 0
    assert names_in("run") == {"run.json", "channels.csv", "objections.csv", "channels.html"}
    best = pd.read_csv("run/channels.csv").query("in_use != 'today'").iloc[0]
    assert f"The best is {best['frequency_mhz']:g} MHz" in out and "fills only part of the band" in out
    written = snapshot()
    assert cli(*keys, f"station={first}").status == 0
    assert f"station was {first} and is now {second}" in cli(*keys, f"station={second}").err
    assert "station is missing" in cli(*keys).err
    assert snapshot() == written
