"""`halfbeam compile`"""

import logging

from halfbeam_service.startup import load_lean

logger = logging.getLogger(__name__)


def compile() -> None:
    """Compile for this processor now, so that the first start is quick.

    Run it as the user who will run the service. NUMBA_CACHE_DIR says where the result is kept.
    """
    load_lean()
    from halfbeam_service.pipeline.compiling import compile_kernels

    if not compile_kernels():
        logger.info("Everything is compiled already.")
