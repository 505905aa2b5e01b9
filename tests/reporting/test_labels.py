import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from verge_cli.reporting.labels import short_names, side_by_side, text_width, undrawable, wrap

PIECES = st.sampled_from(
    ["k__Bacteria;", "Ruminococcaceae_uncultured_", "a", "b", " ", "|", "\n", "…", " [1]", "x" * 20]
)
NAMES = st.lists(st.lists(PIECES, min_size=1, max_size=8).map("".join), min_size=1, max_size=12, unique=True)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(NAMES, st.integers(16, 40))
def test_labels_fit_and_stay_distinct(names, limit):
    labels = short_names(names, limit)
    assert len(set(labels.values())) == len(names)
    assert all(len(label) <= limit and label.isprintable() for label in labels.values())
    assert all(labels[name] == name for name in names if len(name) <= limit and name.isprintable())


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("k__Bacteria;p__Firmicutes;c__Clostridia;o__Clostridiales;g__{}", "…o__Clostridiales;g__Dorea"),
        ("{}_uncultured_bacterium_clone_from_the_human_gut", "Dorea_uncultured_bacterium_clon…"),
        ("Uncultured_bacterium_clone_from_the_human_gut_{}", "…clone_from_the_human_gut_Dorea"),
        ("Uncultured_bacterium_of_{}_a_clone_from_the_human_gut_of_adults", "…rium_of_Dorea_a_clone_from_the…"),
    ],
)
def test_the_part_that_differs_is_kept(form, expected):
    assert short_names([form.format("Dorea"), form.format("Blautia")])[form.format("Dorea")] == expected


@pytest.mark.parametrize("text", ["Change in x per unit of a long name", "ACE_CD143_Angiotensin_Converti", "W" * 50])
def test_wrapped_text_fits_and_loses_nothing(text):
    wrapped = wrap(text, 1.0)
    assert text_width(wrapped, 8) <= 1.0 < text_width(text, 8)
    assert "".join(wrapped.split()) == "".join(text.split())


def test_tick_labels_turn_only_when_a_word_does_not_fit():
    assert side_by_side(["low fat", "a"], 0.25)[:2] == (["low\nfat", "a"], 0)
    assert side_by_side(["pescatarian", "a"], 0.25)[:2] == (["pescatarian", "a"], 90)


def test_characters_outside_the_font_are_found():
    assert undrawable(["Aβ42 µg é", "菌"]) == ["菌"]
