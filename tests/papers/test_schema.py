import pytest

from bednet.errors import InputError


def claim(value="{measure: max, of: I_H}", test="a > 0"):
    return f"claims:\n- claim: It is so.\n  values:\n    a: {value}\n  test: {test}"


@pytest.mark.parametrize(
    ("paper", "line", "cause"),
    [
        ("figure: {}", 3, "unknown key 'figure'"),
        ("fitted: rh0", 3, "unknown parameter 'rh0'"),
        ("printed: absent.yaml", 3, "cannot read"),
        ("cases:\n  a: {strategy: u3}", 4, "unknown control 'u3'"),
        ("cases:\n  a: {parameters: {B3: 1}}", 4, "unknown parameter 'B3'"),
        ("cases:\n  a: {solver: {method: constant, level: {u9: 1}}}", 4, "u9"),
        ("cases:\n  a: {solver: {method: constant, level: {u1: 0.5}}}", 4, "u2"),
        ("figures:\n  ../1: {caption: A, panels: [I_H]}", 4, "not a figure number"),
        ("figures:\n  1a: {caption: A, panels: [I_H]}\n  1A: {caption: A, panels: [I_H]}", 5, "differ only in case"),
        ("figures:\n  1: {caption: A, panels: [I_h]}", 4, "unknown state or control 'I_h'"),
        ("figures:\n  1: {caption: A, cases: dear, panels: [I_H]}", 4, "unknown case 'dear'"),
        ("claims:\n- claim: It is so.", 4, "either a 'test'"),
        ("claims:\n- {claim: It is so., verdict: holds}", 4, "unknown key 'verdict'"),
        (claim(test="1 > 0"), 7, "must use the claim's 'values'"),
        (claim(test="a"), 7, "compares nothing"),
        (claim(test="a == 1"), 7, "compares nothing"),
        (claim(test="b > a"), 7, "unknown name 'b'"),
        (claim("{measure: max}"), 6, "needs 'of'"),
        (claim("{measure: max, of: I_X}"), 6, "unknown name 'I_X'"),
        (claim("{measure: total, of: I_H}"), 6, "unknown outcome 'I_H'"),
        (claim("{measure: time_at_bound, of: I_H}"), 6, "unknown control 'I_H'"),
        (claim("{measure: at, of: I_H, time: 101}"), 6, "past the horizon"),
        (claim("{measure: max, of: I_H, time: 1}"), 6, "'time' goes with"),
    ],
)
def test_a_fault_in_the_paper_key_is_reported_at_its_line_before_any_solve(study, paper, line, cause):
    with pytest.raises(InputError) as error:
        study(paper)
    assert cause in error.value.cause
    assert error.value.place.line == line
