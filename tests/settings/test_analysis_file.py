import re
import tomllib
from datetime import date
from pathlib import Path

import pytest

from gdde_infer import limits
from gdde_infer.errors import InputError
from gdde_infer.models.kinds import load_analysis
from gdde_infer.models.outbreak import STARTER
from gdde_infer.models.outbreak.keys.parameters import NAMES
from gdde_infer.models.outbreak.keys.sections import Settings
from gdde_infer.models.outbreak.observations.design import simulation_plan
from gdde_infer.settings.analysis_file import section_types
from gdde_infer.settings.families import FAMILIES
from tests.support import load_settings

TEXT = (
    '[model]\ntitle = "École"\npopulation = 1000\n[cases]\nfile = "data/new.csv"\n[priors]\nj = 4\n'
)
PAGE = (Path(__file__).parents[2] / "docs/reference/analysis-file.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("cp1252"),
        re.sub('"(.*)"', "\u201c\\1\u201d", TEXT).replace(" ", "\xa0").encode(),
        f"```toml\n{TEXT}```\n".encode(),
    ],
)
def test_files_from_notepad_and_the_web(tmp_path, data):
    (tmp_path / "a.toml").write_bytes(data)
    assert load_settings(tmp_path / "a.toml") == load_settings(tomllib.loads(TEXT))


def test_a_guessed_code_page_never_changes_a_name(tmp_path):
    (tmp_path / "a.toml").write_bytes(TEXT.replace("École", "北京市朝阳区").encode("gbk"))
    with pytest.raises(InputError, match="Save it as UTF-8"):
        load_settings(tmp_path / "a.toml")


@pytest.mark.parametrize("written", ["data/new.csv", r"data\new.csv", r"data\\new.csv"])
def test_paths_are_relative_to_the_file(tmp_path, written):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "new.csv").write_text("time,cases\n1,2\n2,1\n")
    (tmp_path / "a.toml").write_text(TEXT.replace("data/new.csv", written), encoding="utf-8")
    overrides = {"priors": {"R0": 2, "tau": 3, "eps": 0.01}, "model.templates": "data"}
    analysis = load_analysis(tmp_path / "a.toml", set=overrides)
    assert analysis.counts.value.tolist() == [2, 1]
    assert analysis.templates == tmp_path / "data"


def test_overrides_leave_the_source_alone():
    source = {"simulate": {"truth": {"j": 4, "tau": 5}}, "priors": {"R0": 2}}
    settings = load_settings(
        source,
        [
            "simulate.truth.j=0.5",
            "model.structure=SEIR",
            "model.time_zero=2020-03-01",
            "model.title=2009",
            "priors.R0=",
            "priors.beta=lognormal(0, 1)",
            "cases.where.Land/St.=New York",
        ],
    )
    assert settings.simulate.truth == {"j": 0.5, "tau": 5}
    assert (settings.model.structure, settings.model.title) == ("seir", "2009")
    assert settings.model.time_zero == date(2020, 3, 1)
    assert settings.priors == {"beta": "lognormal(0, 1)"}
    assert settings.cases.where == {"Land/St.": ("New York",)}
    assert source == {"simulate": {"truth": {"j": 4, "tau": 5}}, "priors": {"R0": 2}}
    assert load_settings(tomllib.loads(settings.to_toml())) == settings


@pytest.mark.parametrize(
    ("item", "message"),
    [
        ("model.populaton=5", "'model.populaton' is not a known key. Did you mean 'population'"),
        ("prior.j=5", "section. Did you mean 'priors'"),
        ("model.family=poisson", r"belongs under \[cases\]"),
        ("model.method=smooth", "Did you mean 'smoothed'"),
        ("model.stage_solver=ode", "needs a method with stages"),
        ("model.population=nan", "number of people"),
        ("model.time_zero=01/02/2020", "2020-03-16"),
        ("sampler.chains=true", "must be a number"),
        ("sampler.draws=1000000", "That is the limit"),
        ("cases=data.csv", "must be a table"),
        ("model.method", "section.key=value"),
    ],
)
def test_bad_settings(item, message):
    with pytest.raises(InputError, match=message):
        load_settings({}, [item])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[model]\nmethod = exact\n", "line 2.*with quotes"),
        ("[model]\npopulation = 10,000\n", "Write numbers as"),
        ("[model]\n[model]\n", "only once"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
    ids=range(4),
)
def test_bad_syntax(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_settings(tmp_path / "a.toml")


def test_the_starter_simulates_and_its_commented_keys_exist():
    plan = simulation_plan(load_settings(tomllib.loads(STARTER.read_text())))
    assert (len(plan.counts), list(plan.priors)) == (40, ["R0", "tau", "j", "eps"])
    uncommented = re.sub(r"(?m)^# (?=\w+ = |\[)", "", STARTER.read_text())
    assert load_settings(tomllib.loads(uncommented)).forecast.days == 14


def documented(heading):
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    firsts = re.findall(r"(?m)^\| (`.*?) \|", section)
    return {name for cell in firsts for name in re.findall(r"`(\w+)", cell)}


@pytest.mark.parametrize("name", section_types(Settings))
def test_the_page_lists_exactly_the_keys_of_the_schema(name):
    keys = documented(f"`[{name}]`")
    if name in ("cases", "serial_intervals", "generation_time", "reporting_delay"):
        keys |= documented("Keys of every table")
    assert keys == set(section_types(Settings)[name].model_fields)


def test_the_page_lists_every_parameter_family_and_limit():
    assert documented("`[priors]`") == {*NAMES, "step_1", *FAMILIES}
    stated = PAGE.split("\n## Limits\n")[1]
    for name, value in vars(limits).items():
        if name.isupper():
            assert (f" {value // 10**6} MB" if "BYTES" in name else f" {value:,}") in stated, name
