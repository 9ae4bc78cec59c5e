import json
from pathlib import Path

import pytest
from astropy.table import Table

import dampwing
from dampwing.cli.main import main
from tests.quasars import FLAGS, QUASAR


@pytest.fixture(autouse=True)
def few_mocks(monkeypatch):
    monkeypatch.setattr("dampwing.population.forecast.POOL", 24)
    monkeypatch.setattr("dampwing.population.forecast.SURVEYS", 5)


def test_a_forecast_improves_with_numbers_and_with_signal():
    def widths(snr):
        summary = dampwing.forecast(**QUASAR, snr=snr, quasars=[6, 24]).summary()
        return [row["x_hi"]["statistical"] for row in summary["half_widths"]]

    (few, many), (_, noisy) = widths(30), widths(0.5)
    assert few / many == pytest.approx(2, rel=0.3)
    assert noisy > 1.2 * many


def test_a_prism_with_poor_redshifts_measures_less_than_a_grating_with_good_ones():
    def error(**observing):
        summary = dampwing.forecast(**QUASAR, quasars=12, **observing).summary()
        assert summary["assumed"]["telescope"] == "space"
        return summary["half_widths"][0]["x_hi"]["median"]

    assert error(resolution="prism", z_from="civ") > 1.1 * error(resolution="G140M")


def test_a_rows_spectrograph_and_redshift_override_the_options(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("dampwing.population.forecast.POOL", 1)
    rows = "z,abs_mag,resolution,z_from,z_err\n7,-26,g140m,[C II],\n7,-26,900,,0.002\n7,-26,,,\n"
    (table := tmp_path / "sample.csv").write_text(rows)
    options = ["--resolution", "2000", "--z-from", "co", "--z-err", "0.001", "--json"]
    assert main(["forecast", "--catalog", str(table), *options]) == 0
    sample = json.loads(capsys.readouterr().out)["assumed"]["sample"]
    assert [(one["resolution"], one["z_from"], one["z_err"]) for one in sample] == [
        ("G140M", "cii", 0.001),
        (900, "co", 0.002),
        (2000, "co", 0.001),
    ]


def test_the_command_gives_and_stores_what_python_gives(tmp_path, capsys):
    assert main(["forecast", *FLAGS, "-n", "3", "--json", "--out", str(tmp_path)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed == dampwing.forecast(**QUASAR, quasars=3).summary()
    assert printed == dampwing.Forecast.load(tmp_path / "forecast.json").summary()
    assert printed["assumed"]["x_hi"] == 0.5 and (tmp_path / "forecast.png").is_file()


def test_a_mixed_sample_is_forecast_bin_by_bin(tmp_path, capsys):
    sample = Table({"z": 7 * [7.0] + [7.5], "M1450": 8 * [-26.0], "snr": 7 * [20] + [3]})
    sample.write(tmp_path / "sample.csv")
    flags = ["--catalog", str(tmp_path / "sample.csv"), "--history", "7.25", "2"]
    assert main(["forecast", *flags, "--out", str(tmp_path)]) == 0
    assert "x_HI at z = 7.50" in capsys.readouterr().out
    summary = dampwing.Forecast.load(tmp_path / "forecast.json").summary()
    assert summary["assumed"]["sample"][-1]["snr"] == 3
    many, one = summary["half_widths"][0]["bins"]
    assert (many["n"], one["n"], many["truth"] + one["truth"]) == (7, 1, pytest.approx(1))
    assert one["x_hi"]["median"] > 1.3 * many["x_hi"]["median"]


@pytest.mark.parametrize(
    "flags",
    [
        [*FLAGS, "-n", "0"],
        [*FLAGS, "--snr", "0"],
        [*FLAGS, "--x-hi", "2"],
        [*FLAGS, "--z", "3"],
        [*FLAGS, "--history", "7", "2"],
        [*FLAGS, "--resolution", "G395M"],
        [*FLAGS, "--resolution", "echelle"],
        [*FLAGS, "--resolution", "0"],
        [*FLAGS, "--z-err", "5"],
        ["--z", "7"],
        ["--catalog", "far.csv"],
        ["--catalog", "sample.csv", "-n", "1", "10", "30", "100"],
        ["--catalog", "sample.csv", "--bins", "6", "8"],
        ["--catalog", "sample.csv", "--history", "7", "2", "--x-hi", "0.5"],
        ["--catalog", "sample.csv", "--history", "7", "2", "--bins", "5", "6"],
    ],
)
def test_an_impossible_forecast_is_refused(flags, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sample.csv").write_text("z,abs_mag\n7,-26\n")
    Path("far.csv").write_text("z,abs_mag\n7,-26\n12,-26\n")
    assert main(["forecast", *flags]) == 2
    assert capsys.readouterr().err.count("\n") == 1


@pytest.mark.parametrize(
    "options",
    [
        {"snr": 0},
        {"snr": float("nan")},
        {"telescope": "moon"},
        {"z_from": "oiii"},
        {"resolution": [1, 2]},
    ],
)
def test_bad_settings_of_the_observations_are_refused(options):
    with pytest.raises(dampwing.DampwingError, match=next(iter(options))):
        dampwing.forecast(**QUASAR, **options)


def test_a_warning_about_the_table_points_at_the_caller():
    with pytest.warns(UserWarning, match="columns ignored: colour") as caught:
        dampwing.forecast({"z": [7.0], "abs_mag": [-26.0], "colour": [1.0]})
    assert caught[0].filename == __file__


def test_a_stored_forecast_opens_and_a_newer_or_foreign_file_is_refused(tmp_path):
    path = Path(__file__).parent.parent / "stored" / "forecast_1.json"
    assert dampwing.Forecast.load(path).plot().axes
    newer = json.dumps(json.loads(path.read_text()) | {"format_version": 99})
    for text, cause in ((newer, "upgrade"), ("[1]", "not a forecast"), ("{", "damaged")):
        (tmp_path / "mine.json").write_text(text)
        with pytest.raises(dampwing.DampwingError, match=f"mine.json.*{cause}"):
            dampwing.Forecast.load(tmp_path / "mine.json")
