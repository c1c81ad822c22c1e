"""The example of the README: a small simulated grid of regions and periods."""

import jggm

table = jggm.simulate.space_time(regions=3, periods=4, p=10, n=200, density=0.2).table
fit = jggm.fit(table, space="region", time="period")  # one row a sample, one column a variable

print(fit)
edges = fit.edges()  # the edges of every group, at a 10% false discovery rate
print(edges[["region", "period", "node", "neighbor", "prob", "partial_corr"]])
changes = fit.changes({"period": 1}, {"period": 4})  # those that appear, vanish or change strength
print(changes[["node", "neighbor", "change", "prob", "difference"]])
fit.plot_networks().figure.savefig("networks.png")
table.to_csv("table.csv", index=False)
