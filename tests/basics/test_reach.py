import cliquegossip as cg
from cliquegossip.basics.reach import digest


def test_our_classes_keep_the_digest_that_stored_sweeps_hold():
    """Version 0.3.0 gave this one. A sweep of a user's class resumes only if it stays."""
    classes = [
        cg.Actor,
        cg.Stack,
        cg.Node,
        cg.Request,
        cg.Protocol,
        cg.Exchange,
        cg.Schedule,
        cg.ArrayProtocol,
        cg.Step,
    ]
    wanted = "6f24ce06fded4df8b4516321883ef909c09b9f67512617e6233ae43665d6854e"
    assert digest([*classes, cg.InputError], libraries=False) == wanted
