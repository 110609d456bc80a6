"""Small random damage to a text, for fuzzing."""

import re


def mutated(text, chance):
    """With one or two words or signs dropped, doubled or replaced, mostly by their like."""
    pieces = re.findall(r'"[^"\n]*"|\w+|[<>=!?.]+|\s+|.', text)
    odd = ["", "0", "-1", "inf", "1e308", "0.5", "{}", "()", '""', '"', "\0", "é", "\n", "[", "|", "??", "99999999999"]
    for _ in range(chance.randint(1, 2)):
        at = chance.choice([at for at, piece in enumerate(pieces) if piece.strip(" ")])
        alike = [piece for piece in pieces if piece.isalnum() == pieces[at].isalnum()]
        pieces[at] = chance.choice([*chance.choices(alike, k=4), chance.choice(odd), "", pieces[at] * 2])
    return "".join(pieces)
