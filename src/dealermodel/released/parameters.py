"""`dealermodel.config.parameters` of release 0.1.0. It is now `dealermodel.models`."""

from dealermodel.models import KEYS, MODELS, Coloured, Dealer, Lattice, Parameters, Transient
from dealermodel.models.keys import read_seed
from dealermodel.models.stepped import Stepped
from dealermodel.models.white_noise import WhiteNoise as Market

READERS = {name: key.read for name, key in KEYS.items()}
