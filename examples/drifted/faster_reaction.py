"""The paper's reactor, but the reaction is 5% faster."""

from koopman_enmpc.plants import cstr

plant = cstr.drifted(reaction=1.05)
