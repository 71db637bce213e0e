import sys

sys.path.insert(0, "/work/main")
from jaxsizer.files.tables import read_table

try:
    t = read_table(sys.argv[1])
except ValueError as e:
    print(e, file=sys.stderr)
    sys.exit(2)
print(t.to_csv(index=False, float_format="%.12g"))
