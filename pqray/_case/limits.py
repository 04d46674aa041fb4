"""The largest inputs that pqray reads. Each is checked before the work that it bounds."""

MOST_REGIONS = 64  # what the range of the secure sum leaves room for
MOST_BUSES = 100_000
MOST_PERIODS = 1_000  # that are solved at once
LONGEST_HORIZON = 36_000  # in periods, which is a year of quarter hours
MOST_ROWS = 1_000_000
MOST_CELLS = 12_000_000  # in one file, and in one time series once every bus has its row
MOST_BYTES = 256 * 2**20  # of one file, unpacked
MOST_PACKING = 100  # how many times its size a part of a workbook may unpack to
MOST_STYLE_BYTES = 16 * 2**20  # of all in a workbook but its cells, since that is held in memory whole
MOST_SETTINGS_BYTES = 64 * 2**10
MOST_NESTING = 32
LARGEST_NUMBER = 1e12
LONGEST_NAME = 200
LONGEST_FOLDER_BYTES = 200
