from cellsmith.common.errors import suggest


def test_a_near_miss_gets_the_nearest_choice():
    assert suggest("voltge", ["soc", "voltage"]) == "Did you mean 'voltage'?"


def test_a_far_miss_gets_every_choice():
    assert suggest("xyz", iter(["soc", "voltage"])) == "The choices are: soc, voltage."
