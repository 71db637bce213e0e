from tests.examples import RECIPES, path

for name, make in RECIPES.items():
    make().save(path(name))
