"""The grammar, its errors, and the algebra on its trees."""

import math

import numpy as np
import pytest

from gdde_infer import InputError
from gdde_infer.models.equations.language import algebra
from gdde_infer.models.equations.language.evaluate import evaluate
from gdde_infer.models.equations.language.parse import as_line, parse
from gdde_infer.models.equations.language.resolve import resolve
from gdde_infer.models.equations.language.tree import ZERO, Call, Name, Number, as_text
from gdde_infer.models.equations.report.diagram import arrows
from gdde_infer.models.equations.report.mathml import typeset, typeset_line
from tests.models.equations.support import DECAY, PRIORS, declared
from tests.support import REFERENCE, assert_close

TABLE = {"time": [1, 2], "y": [5, 3]}
VALUES = {"X": np.float64(0.7), "a": np.float64(1.3), "b_2": np.float64(0.4)}


def expression(text):
    return parse(f"x = {text}")[0].value


def random_tree(rng, depth=4):
    if depth == 0 or rng.random() < 0.15:
        name = Name(str(rng.choice(list(VALUES))))
        return name if rng.random() < 0.7 else Number(float(rng.choice([2, 0.5, 3e-7, 1])))
    function = str(rng.choice([*"++--**/^", "neg", "exp", "sin", "cos", "sqrt", "log", "max"]))
    count = 2 if function in "+-*/^" or function == "max" else 1
    return Call(
        function.replace("neg", "-"), tuple(random_tree(rng, depth - 1) for _ in range(count))
    )


def test_a_tree_survives_its_text_and_means_what_python_reads():
    rng, compared = np.random.default_rng(1), 0
    for _ in range(400):
        tree = random_tree(rng)
        text = as_text(tree)
        assert expression(text) == tree
        if abs(ours := evaluate(tree, VALUES)) < 1e6:
            scope = {n: getattr(np, n) for n in ("exp", "sin", "cos", "sqrt", "log")} | VALUES
            with np.errstate(all="ignore"):
                theirs = eval(text.replace("^", "**"), scope | {"max": np.maximum})
            assert_close(ours, theirs, rtol=1e-9, atol=1e-12)
            compared += 1
    assert compared > 200


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2", -4), ("2^3^2", 512), ("2^-1", 0.5), ("8/4/2", 1), ("1/2", 0.5), ("5-3-1", 1),
     ("2**3", 8), ("2 \u00d7 \u22123", -6), (".5e1 + 1.", 6), ("step(0) + step(-1)", 1)],
)  # fmt: skip
def test_precedence_and_spellings(text, value):
    assert evaluate(expression(text), {}) == value


def test_a_split_and_a_derivative_are_right_for_any_tree():
    rng, compared = np.random.default_rng(2), 0
    for _ in range(400):
        tree = random_tree(rng)
        near = [evaluate(tree, VALUES | {"X": VALUES["X"] + d}) for d in (-1e-6, 0, 1e-6)]
        slope = evaluate(algebra.derivative(tree, "X", {}), VALUES)
        if not np.all(np.abs([*near, slope]) < 1e3):
            continue
        gain, rate = (evaluate(x, VALUES) for x in algebra.split(tree, "X", {}))
        assert_close(gain + rate * VALUES["X"], near[1], rtol=1e-7, atol=1e-7)
        assert_close(slope, (near[2] - near[0]) / 2e-6, rtol=1e-3, atol=1e-4)
        assert_close(
            sum(s * evaluate(x, VALUES) for s, x in algebra.terms(tree)), near[1], atol=1e-7
        )
        compared += 1
    assert compared > 200


def test_a_loss_is_found_through_definitions():
    system = resolve(parse("f = b * X * (1 - X / K)\nX' = f - d * X / (1 + X)"))
    assert algebra.split(system.changes["X"], "X", system.definitions)[0] == ZERO


def test_a_damaged_text_gives_a_system_or_a_plain_error():
    whole = (REFERENCE / "declared/neutrophils/analysis.toml").read_text().split('"""')[1]
    whole += "out = W -> E : k * W\nE -> : gamma(mtt, j)\nn ~ poisson(total(out))\n"
    pieces = [*"()=,'~:^*-#\n 0tW\0\u00b2", "->", "delay(", "total(", "gamma(", "past=", "W(0)"]
    rng, outcomes = np.random.default_rng(3), []
    for _ in range(600):
        text = whole
        for at in rng.integers(len(whole), size=rng.integers(1, 3)):
            text = text[:at] + pieces[rng.integers(len(pieces))] + text[at + rng.integers(3) :]
        try:
            system = resolve(statements := parse(text))
        except InputError as error:
            outcomes.append(str(error).endswith("^"))
            continue
        assert parse("\n".join(map(as_line, statements))) == statements
        assert all(map(typeset_line, statements)) and arrows(system)
    assert all(outcomes) and 300 < len(outcomes) < 590


@pytest.mark.parametrize(
    ("line", "mark", "words"),
    [
        ("z = kk * X", "kk", "kk has no prior.*Did you mean 'k'"),
        ("z = Y", "Y", "add an equation Y'"),
        ("Y(0) = 1", "Y", "no equation"),
        ("u = v + 1\nv = 2 * u", "", "circular: . uses ., which uses ."),
        ("u = delay(u, 1, 2, past=0)", "u", "circular"),
        ("X' = 1", "X", "an equation on line 1 too"),
        ("X = 3", "X", "is a state"),
        ("t = 3", "t", "is the time"),
        ("z = 2 k", "k", "operator is missing"),
        ("z = (k + 1", "", "never closed"),
        ("z = k + 1)", ")", "closes nothing"),
        ("dY/dt = -Y", "/", "as Y' ="),
        ("z = expp(k)", "expp", "Did you mean 'exp'"),
        ("z = exp(k, 2)", "exp", "takes 1 argument"),
        ("z = k(1 - X)", "k", "product needs its"),
        ("z = X(t - 1)", "X", "for its past"),
        ("z = delay(X, 1, 2)", "delay", "past=0"),
        ("z = delay(X, 1, 2, pst=0)", "pst", "Did you mean 'past='"),
        ("z = delay(X, 1 + X, 2, past=0)", "X, 2", "mean cannot use X"),
        ("z = delay(X, 1, 2, past=X)", "X)", "past cannot use X"),
        ("Y' = total(X)", "total", "observations alone"),
        ("Y' = step(X - 1)", "step", "no state"),
        ("Y' = 1\nY(0) = X", "X", "Write X\\(0\\)"),
        ("Y' = 1\nY(3) = 1", "3", "at time 0"),
        ("Y -> : gamma(1, 2)\nY -> : Y * X", "*", "constant rate"),
        ("X -> : gamma(1, 2)", "", "as flows"),
        ("-> X : gamma(1, 2)", "gamma", "a state to stay in"),
        ("X -> Y k * X", "k", "with a colon|not a statement"),
        ("z ~ lognormal(1, 2)", "z", "no column 'z'"),
        ("z ~ norml(1, 2)", "norml", "Did you mean 'normal'"),
        ("z = __import__('os').system('x')", "__", "cannot stand here"),
        ("z = 1e200", "1e200", "too large"),
        ("z = " + "-" * 5000 + "1", "", "nested over 60"),
        ("z = " + "+".join(["k"] * 70), "", "nested over 60"),
        ("a0 = k\n" + "\n".join(f"a{i + 1} = a{i} * a{i}" for i in range(60)), "", "2,000 symbols"),
    ],
    ids=lambda value: value[:24],
)
def test_an_error_points_into_its_line(line, mark, words):
    with pytest.raises(InputError, match=words) as caught:
        declared(f"{DECAY}\n{line}", PRIORS, TABLE)
    first, shown, caret = str(caught.value).split("\n")
    assert "model.equations, line" in first and caret.strip() == "^"
    assert shown[len(caret) - 1 :].startswith(mark)


def test_brackets_may_be_deep_and_a_text_may_not_be_vast():
    assert expression("(" * 5000 + "k" + ")" * 5000) == Name("k")
    with pytest.raises(InputError, match="over the limit of 20,000"):
        parse("# " + "x" * 20_000)


@pytest.mark.parametrize(
    ("priors", "words"),
    [
        ({"sgima": 1}, "priors.sgima is unused"),
        ({"X": 1}, "X\\(0\\) = X0"),
        ({"pi": 1}, "is the number"),
        ({"s": "normal(0, 1)"}, "must be above 0.*T\\[0, \\]"),
        ({"k": "lognormal(1)"}, "priors.k"),
    ],
)
def test_a_prior_must_suit_the_equations(priors, words):
    with pytest.raises(InputError, match=words):
        declared(DECAY, PRIORS | priors, TABLE)


def test_a_chain_of_stages_says_what_it_does_to_a_shape():
    text = DECAY.replace("-k * X", "-delay(X, k, j, past=0)")

    def loaded(method, shape):
        return declared(text, PRIORS | {"j": shape}, TABLE, model={"method": method})

    cut = loaded("smoothed", "lognormal(1.2, 0.5)")
    assert str(cut.priors["j"]).endswith("T[1, 16]") and "0.9%" in cut.notes[0].text
    assert loaded("fixed", "lognormal(0, 1)").notes[0].level == "warning"
    assert "half up, to 3" in loaded("erlang", 2.5).notes[0].text
    for method, shape in (("erlang", "uniform(1, 5)"), ("fixed", 0.5), ("fixed", "uniform(0, 1)")):
        with pytest.raises(InputError, match="exact"):
            loaded(method, shape)


def test_typesetting_keeps_the_brackets_that_matter():
    def brackets(text):
        return typeset(expression(text)).count("<mo>(</mo>")

    assert [brackets(x) for x in ("a-(b-c)", "(a+b)*c", "(a/b)^c", "a*-b", "(-a)^2")] == [1] * 5
    assert [brackets(x) for x in ("(a+b)/(c+d)", "a^(b+c)", "a*(b/c)", "-a*b")] == [0] * 4
    assert typeset(expression("tau_E")) == "<msub><mi>\u03c4</mi><mi>E</mi></msub>"
    assert evaluate(resolve(parse("X' = pi")).changes["X"], {}) == math.pi


def test_the_diagram_finds_the_flows_in_rates_of_change():
    text = (REFERENCE / "declared/virus/analysis.toml").read_text().split('"""')[1]
    found = {(a.source, a.target, a.delayed, a.made) for a in arrows(resolve(parse(text)))}
    losses = {(state, None, False, False) for state in "IV"}
    assert found == {("T", "I", True, False), ("I", "V", False, True), *losses}
