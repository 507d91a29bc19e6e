"""The paper's reactor, but fouling has taken 10% of the heat transfer."""

from koopman_enmpc.plants import cstr

plant = cstr.drifted(heat_transfer=0.9)
