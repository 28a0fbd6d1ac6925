import re

import pytest

from streamer import Config, ConfigError
from streamer.adapters.config_file import load_config
from tests.support import ROOT
from tests.support.processes import command

EXAMPLES = sorted((ROOT / "config").glob("*.toml"))


@pytest.fixture
def write(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "config.toml").write_bytes(text.encode(encoding))
        return tmp_path / "config.toml"

    return save


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_each_example_is_valid_and_so_are_its_commented_settings(path, write):
    done = command("check", path)
    assert done.returncode == 0, done.stderr
    delay_samples = {"sleep-lab": 117}.get(path.stem, 30)
    assert f"delay: {delay_samples} samples" in done.stdout
    uncommented = re.sub(r"(?m)^# (\w+ = |\[)", r"\1", path.read_text())
    assert load_config(write(uncommented)) != load_config(path)


def test_flags_override_the_environment_which_overrides_the_file(write, monkeypatch):
    path = write("[source]\nname = 'file'\nhost = 'file'\nbuffer_s = 7\n")
    monkeypatch.setenv("EEG_STREAMER_SOURCE__NAME", "environment")
    monkeypatch.setenv("EEG_STREAMER_SOURCE__HOST", "environment")
    source = load_config(path, {"source.name": "flag", "source.host": None}).source
    assert (source.name, source.host, source.buffer_s) == ("flag", "environment", 7)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_what_windows_editors_save_reads_the_same(write, encoding):
    config = load_config(write("[source]\r\nname = 'Bett-ü'\r\n", encoding))
    assert config.source.name == "Bett-ü"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[source]\nnmae = 'x'",
            r"source.nmae = 'x': unknown key \(did you mean name\?\); allowed",
        ),
        ("[source]\nbuffer_s = 0", "source.buffer_s = 0: should be greater than or equal to 1"),
        ("[replay]\nloop = 'yes'", "replay.loop = 'yes': should be a valid boolean"),
        ("[replay]\nspeed = nan", "replay.speed = nan: should be a finite number"),
        ("[cascade]\npreset = 'x'", "cascade.preset = 'x': should be one of .*garces-2011"),
        ("[mqtt]\nurl = 'broker'", "mqtt.url = 'broker': should be mqtt://HOST"),
        ("[channels]\nunit = 'furlong'", "channels.unit = 'furlong': should be V, mV"),
        (
            "[[cascade.stages]]\nkind = 'adaptive'\nname = 'a'\nreference = 'ecg'\n"
            "order = 5000\nrule = {kind = 'lms', step = 0.1}",
            r"cascade.stages\[0\].order = 5000: should be less than or equal to 1024",
        ),
        ("[source", "not valid TOML"),
    ],
)
def test_an_error_gives_the_key_the_value_and_what_is_allowed(write, text, message):
    with pytest.raises(ConfigError, match=message):
        load_config(write(text))


def test_bad_settings_stop_start_up_with_exit_2_and_no_traceback(write):
    done = command("run", write("[source]\nbuffer_s = -1"))
    assert done.returncode == 2
    assert done.stderr == "error: source.buffer_s = -1: should be greater than or equal to 1\n"


@pytest.mark.parametrize("line", ["url = 'mqtt://me:s3cret@host'", "pasword = 's3cret'"])
def test_errors_never_repeat_a_password(write, line):
    with pytest.raises(ConfigError) as caught:
        load_config(write(f"[mqtt]\n{line}"))
    assert "s3cret" not in str(caught.value)


def test_the_manual_names_every_key():
    manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    schema = Config.model_json_schema()
    keys = {key for model in schema["$defs"].values() for key in model["properties"]}
    assert not {key for key in keys if not re.search(rf"[`.]{key}`", manual)}
