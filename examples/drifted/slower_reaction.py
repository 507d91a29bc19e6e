"""The paper's reactor, but the reaction is 5% slower."""

from koopman_enmpc.plants import cstr

plant = cstr.drifted(reaction=0.95)
