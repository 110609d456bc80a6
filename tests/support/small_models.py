"""Models for the tests of the command and of the Python interface. The data is invented unless credited."""

import numpy as np

# Dantzig's transport problem. Its optimum is 153.675, with the prices 0.225, 0.153 and 0.126.
TRANSPORT = """\
set plant = {seattle, "san-diego"};
set market = {"new-york", chicago, topeka};
table distances
  | plant     | new-york | chicago | topeka |
  | seattle   | 2.5      | 1.7     | 1.8    |
  | san-diego | 2.5      | 1.8     | 1.4    |;
param distance(plant, market) from distances;
param capacity(plant) = {seattle: 350, "san-diego": 600};
param need(market) = {"new-york": 325, chicago: 300, topeka: 275};
param freight = 90;
var ship(plant, market) "cases" >= 0;
equation supply(plant): sum(market: ship(plant, market)) <= capacity(plant);
equation demand(market): sum(plant: ship(plant, market)) >= need(market);
minimize cost "thousands of dollars":
  sum(plant, market: freight * distance(plant, market) / 1000 * ship(plant, market));
maximize volume: sum(plant, market: ship(plant, market));
report price(market) = dual(demand(market));
"""

# Built: 3 * 4 - 5 + 1 = 8, and one more MW of demand earns 3.
PLANT = """\
unit EUR;
param demand [MW] = 4;
var built binary;
var heat [MW] "heat sold" >= 0;
equation switch: heat <= 10 [MW] * built;
equation market: heat <= demand;
maximize profit [EUR]: 3 [EUR/MW] * heat - 5 [EUR] * built + 1 [EUR];
"""

# The optimum opens the depot and costs 1003. With a large M, a solver lets the flow through the closed switch.
LEAKY = """\
set depot = {a, b};
set shop = {c, d};
param M = 1e7;
param freight(depot, shop) = {(a, c): 1, (a, d): 2, (b, c): 2, (b, d): 1};
var open(depot) binary;
var flow(depot, shop) >= 0;
equation need(shop): sum(depot: flow(depot, shop)) >= 1;
equation switch(depot): sum(shop: flow(depot, shop)) <= M * open(depot);
minimize cost: sum(depot: 1000 * open(depot)) + sum(depot, shop: freight(depot, shop) * flow(depot, shop));
"""

LONG = "param n = 100; set t = 1..n; var x(t) >= t; minimize cost: sum(t: x(t));"

_WEIGHTS = np.random.default_rng(1).integers(0, 100, (6, 50))

# A market split: solutions come at once, and a proof takes hours.
HARD = f"""\
set i = 0..5;
set j = 0..49;
param w(i, j) = {{{", ".join(f"({i}, {j}): {w}" for (i, j), w in np.ndenumerate(_WEIGHTS))}}};
var x(j) binary;
var over(i) >= 0;
var under(i) >= 0;
equation split(i): sum(j: w(i, j) * x(j)) + under(i) - over(i) == floor(sum(j: w(i, j)) / 2);
minimize miss: sum(i: over(i) + under(i));
"""
