import numpy as np

BODY: np.dtype[np.void]
