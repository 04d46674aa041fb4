from pqray._crypto.masking import in_blocks
from pqray._crypto.stock import Stock


def own_opening(share):
    return Stock().commit(in_blocks(share))[0]
