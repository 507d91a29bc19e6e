"""Figures 1 to 5, which need the settings and the plant, and no results."""

from pathlib import Path

from koopman_enmpc.paper.settings import RunSettings
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.reports.page import print_style, save
from koopman_enmpc.study.figures import CRITIC, DYNA, METHOD, PINN, TRAINING, loops, networks


@print_style()
def draw_schematics(
    plant: Plant, settings: RunSettings, figures_dir: Path, synthetic: bool
) -> None:
    plant = plant.observable
    drawings = {
        TRAINING: loops.training_an_mpc(),
        DYNA: loops.dyna_loop(),
        METHOD: loops.method(plant, settings),
        CRITIC: networks.critic(plant, settings),
        PINN: networks.pinn(plant, settings),
    }
    save(drawings, figures_dir, synthetic)
