"""Names that a formula can spell, for species that BioNetGen writes as graphs of molecules."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping

_LONGEST = 40
_MOLECULE = re.compile(r"(\w+)(?:\(([^()]*+)\))?(?:@(\w+))?")
_STATE = re.compile(r"(?<!\w)(\w++)(?:![^,~]*+)?~(\w+)")
_COMPARTMENT = re.compile(r"@(\w+)::?")


def species_names(patterns: Mapping[int, str], taken: Collection[str]) -> dict[int, str]:
    """Each is its molecules, those of their states that vary, and its compartment if there are several.

    So `A(Y~P,r!1).R(a!1)` becomes `A_YP_R`. A name that is too long, or not unique, ends in the species' number.
    """
    places, graphs = {}, {}
    states: dict[tuple[str, str], set[str]] = defaultdict(set)
    for index, pattern in patterns.items():
        prefix = _COMPARTMENT.match(pattern)
        molecules = _MOLECULE.findall(pattern[prefix.end() if prefix else 0 :])
        places[index] = prefix[1] if prefix else molecules[0][2] if molecules else ""
        graphs[index] = [(molecule, _STATE.findall(sites)) for molecule, sites, _ in molecules]
        for molecule, sites in graphs[index]:
            for site, state in sites:
                states[molecule, site].add(state)

    wishes, several_places = {}, len(set(places.values())) > 1
    for index, graph in graphs.items():
        words = []
        for molecule, sites in graph:
            words += [molecule, *(site + state for site, state in sites if len(states[molecule, site]) > 1)]
        wish = "_".join(filter(None, [*words, places[index] if several_places else ""]))
        wishes[index] = wish if wish.isidentifier() else "S" + re.sub(r"[^0-9A-Za-z_]", "", wish)

    shared = Counter(wishes.values())
    names = {i: w for i, w in wishes.items() if shared[w] == 1 and w not in taken and len(w) <= _LONGEST}
    used = {*taken, *names.values()}
    for index, wish in wishes.items():
        if index not in names:
            name = f"{wish[:_LONGEST].rstrip('_')}_{index}"
            while name in used:
                name += "_"
            names[index] = name
            used.add(name)
    return names
