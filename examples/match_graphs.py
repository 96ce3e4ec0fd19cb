"""Find who is who in a network, given a copy that has lost its names and some of its edges."""

import numpy as np

import kopt_gpu as kopt

PEOPLE = 100
FRIENDSHIPS = 400
SHARE_LOST = 0.05

rng = np.random.default_rng(1)
names = [f"person {number}" for number in range(PEOPLE)]
friends = [rng.choice(names, 2, replace=False).tolist() for _ in range(FRIENDSHIPS)]

id_of = dict(zip(names, rng.permutation(PEOPLE).tolist(), strict=True))
anonymous = [(id_of[one], id_of[other]) for one, other in friends if rng.random() > SHARE_LOST]

known = {id_of[name]: name for name in names[:5]}
found = kopt.match(anonymous, friends, fixed=known, time_limit=2, seed=1)

right = sum(id_of[name] == node for node, name in found.mapping.items())
print(f"{found.shared_edges} shared edges, of {found.g_edges}")
print(f"{right} of {len(found.mapping)} people are named rightly")
