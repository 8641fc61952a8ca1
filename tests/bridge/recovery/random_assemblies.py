"""Seeded models of the kinds that `import` is to find in their bare networks."""

import itertools
import random

import bridge

SHAPES = ["pair", "host", "two sites", "heterodimer", "pair of hosts", "nested"]


class _Drawing:
    def __init__(self, shape, seed):
        self.draw = random.Random(f"{shape} {seed}")
        self.pools = {name: self.draw.random() < 0.5 for name in "XY"}

    def energy(self, mean=0):
        return round(self.draw.uniform(-1, 1) + mean, 2)

    def monomer(self, names, copies):
        """Each variable binds X, binds Y or is a conformation."""
        draw, table = self.draw, {"copies": copies, "ligands": {}, "on": {}}
        terms = []
        for name in names:
            ligand = draw.choice(["X", "Y", None])
            table["on"][name] = draw.choice([1, 2, 3]) * (1e8 if ligand else 1)
            table["ligands"] |= {f"p{ligand}": ligand} if ligand else {}
            factor = f"p{ligand} + {self.energy(-11)}" if ligand else self.energy()
            terms += [f"({factor})*{name}"]
        for a, b in itertools.combinations(names, 2):
            terms += [f"{draw.choice([self.energy(), self.energy(), 0, 'inf'])}*{a}*{b}"]
        return table | {"energy": " + ".join(terms)}

    def site(self, table, site, guest, names, pairs=False):
        draw, own = self.draw, list(table["on"])
        table["ligands"][f"q{guest}"] = guest
        table["on"][site] = draw.choice(["1e8", f"1e8*(1 + {site}.{names[0]})"])
        terms = [f"(q{guest} + {self.energy(-11)})*{site}"]
        for name in names:
            value = "inf" if name != names[0] and draw.random() < 0.2 else self.energy()
            terms += [
                f"{value}*{site}*({name} + {site}.{name})" if pairs else f"{value}*{site}.{name}"
            ]
        for a, b in itertools.product(own, names):
            if draw.random() < 0.4:
                value = "inf" if draw.random() < 0.2 else self.energy()
                both = f"({a}*{site}.{b} + {b}*{site}.{a})" if pairs else f"{a}*{site}.{b}"
                terms += [f"{value}*{both}"]
        table["energy"] = " + ".join([table["energy"] or "0", *terms])
        return table


def random_assembly(shape, seed):
    drawing = _Drawing(shape, seed)
    names = ["u", "v", "w"][: drawing.draw.choice([1, 2, 3] if shape == "pair" else [1, 2])]
    first = drawing.monomer(names, 90)
    if shape == "pair":
        complexes = {"A": drawing.site(first, "d", "A", names, pairs=True)}
    else:
        own = ["s"] if shape != "two sites" or drawing.draw.random() < 0.3 else []
        host = drawing.site(drawing.monomer(own, 1 if shape == "host" else 20), "a", "A", names)
        complexes = {"A": first, "B": host}
        if shape == "two sites":
            drawing.site(host, "b", "A", names)
        elif shape == "pair of hosts":
            drawing.site(host, "d", "B", ["s"], pairs=True)
        elif shape == "nested":
            complexes["C"] = drawing.site(drawing.monomer(["t"], 5), "b", "B", ["s"])
    used = {name for table in complexes.values() for name in table["ligands"].values()}
    species = {n: {"initial": 50, "fixed": f} for n, f in drawing.pools.items() if n in used}
    return bridge.Model(species=species, complexes=complexes)
