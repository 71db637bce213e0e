"""Draw the figures of the README and the tutorial."""

from pathlib import Path

import jaxsizer as js

cars = js.datasets.cars()
mean = js.sizer("horsepower", "mpg", data=cars)
levels = js.quantile_sizer("horsepower", "mpg", data=cars)
for name, figure in {
    "smooth": mean.plot_smooth(),
    "map": mean.plot(),
    "cars": levels.plot(),
}.items():
    figure.savefig(Path(__file__).with_name(f"{name}.png"), dpi=100)
