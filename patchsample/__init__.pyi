from .core.decoders import Solution as Solution
from .core.decoders import reconstruct as reconstruct
from .core.decoders import solve as solve
from .core.decoders import standard_decoder as standard_decoder
from .core.distributions import Estimate as Estimate
from .core.distributions import estimate_distribution as estimate_distribution
from .core.distributions import optimal_distribution as optimal_distribution
from .core.filtering import filter_signal as filter_signal
from .core.graph import Graph as Graph
from .core.neighbors import knn_graph as knn_graph
from .core.sampling import Draw as Draw
from .core.sampling import sample as sample
from .core.theory import efficient_error_bounds as efficient_error_bounds
from .core.theory import local_coherence as local_coherence
from .core.theory import random_bandlimited as random_bandlimited
from .core.theory import rip_constants as rip_constants
from .core.theory import sample_bound as sample_bound
from .core.theory import split_signal as split_signal
from .core.theory import standard_error_bound as standard_error_bound
from .core.theory import weighted_coherence as weighted_coherence
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import InputError as InputError
from .errors import SpectralGapWarning as SpectralGapWarning
from .errors import UndersampledWarning as UndersampledWarning

__version__: str
