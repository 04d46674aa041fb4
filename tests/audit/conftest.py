from tests.protocol.world import one_blas_thread  # noqa: F401
