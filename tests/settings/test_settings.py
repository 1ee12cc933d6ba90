import re
from pathlib import Path

import pytest
from msgspec import inspect

from kitwatch.errors import UsageError
from kitwatch.model.times import DAY, HOUR
from kitwatch.settings.loading import load_settings, setting_paths
from kitwatch.settings.schema import Settings
from tests.commands import kitwatch

ROOT = Path(__file__).parents[2]


@pytest.fixture
def load(tmp_path):
    def loading(text, overrides=None, encoding="utf-8", **environ):
        (tmp_path / "k.yaml").write_text(text, encoding)
        return load_settings(tmp_path / "k.yaml", overrides, environ)

    return loading


def test_flags_beat_variables_which_beat_the_file(load):
    text = "port: 1\nname: file\nwindow: 1d\nkafka: {partitions: 2, replication: 3}"
    settings = load(
        text, {"port": "3"}, KITWATCH_PORT="2", KITWATCH_NAME="env", KITWATCH_KAFKA_PARTITIONS="8"
    )
    assert (settings.port, settings.name, settings.window) == (3, "env", DAY)
    assert (settings.kafka.partitions, settings.kafka.replication) == (8, 3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("port: 1\nwindw: 7d", "k.yaml:2: unknown key `windw`; the nearest valid one is `window`"),
        ("kafka:\n  partitons: 2", "the nearest valid one is `kafka.partitions`"),
        ("measure_from: dew", "`measure_from`: 'dew' is not one of due, order; the nearest is 'due'"),
        ("timezone: Europe/Berln", "the nearest is 'Europe/Berlin'"),
        ("port: 70000", "`port`: 70000 is out of range"),
        ("window: soon", "`window`: expected a duration"),
        ("kit_types: {pc: {items: {cpu: -1}}}", "`kit_types.pc.items.cpu`: -1 is out of range"),
        ("kit_types: {pc: [{items: [a]}, {items: [b]}]}", "a `valid_from` of its own"),
        ("kit_types: {pc: {valid_from: soon, items: [a]}}", "`kit_types.pc`: `valid_from` 'soon' is not"),
        ("port: 1\nport: 2", "k.yaml:2: `port` is given twice"),
        ("kafka:\n\tpartitions: 2", "indent with spaces"),
        ("- a", "expected keys with values"),
        ("kafka: {username: me}", "go together"),
    ],
)
def test_a_fault_names_its_key_and_the_nearest_valid_one(load, text, words):
    with pytest.raises(UsageError, match=re.escape(words)):
        load(text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_ids_stay_text_in_any_usual_encoding(load, encoding):
    rules = load("kit_types:\n  007: {items: [no, 1.10, Gehäuse]}", encoding=encoding).rules()
    assert rules.bills["007"][0].items == (("1.10", 1), ("Gehäuse", 1), ("no", 1))


def test_a_stray_windows_byte_leaves_the_other_accents_alone(tmp_path):
    (tmp_path / "k.yaml").write_bytes("kit_types: {Büro: {items: [a]}}".encode() + b"  # f\xfcr")
    assert list(load_settings(tmp_path / "k.yaml", None, {}).kit_types) == ["Büro"]


def test_durations_take_the_usual_spellings(load):
    assert {load(f"window: {text}").window for text in ("36h", "1.5 days", "2160min", "129600")} == {
        36 * HOUR
    }


def test_no_message_shows_a_password(load):
    settings = load("kafka: {sasl_mechanism: PLAIN, username: me}", KITWATCH_KAFKA_PASSWORD="hunter2")
    assert settings.kafka.password == "hunter2"
    assert "hunter2" not in repr(settings)
    with pytest.raises(UsageError) as refusal:
        load('kafka:\n  password: "hunter2\n')
    assert "hunter2" not in str(refusal.value)


def test_a_bad_config_is_a_wrong_call(tmp_path):
    assert "cannot read the config" in kitwatch("run", "--config", tmp_path / "none.yaml", status=2).stderr
    assert "KITWATCH_PORT: `port`" in kitwatch("run", env={"KITWATCH_PORT": "x"}, status=2).stderr


def test_the_example_config_loads():
    assert load_settings(ROOT / "config" / "kitwatch.yaml", None, {}).rules().bills


def test_every_setting_is_documented():
    docs = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    paths = list(setting_paths(inspect.type_info(Settings)))
    assert [path for path in paths if not re.search(rf"[`.\s]{path[-1]}[`:]", docs)] == []
