import labelled_demog as ld
from tests.models import close


def test_the_worked_example():
    model = ld.datasets.load("lecture")
    close(ld.growth_rate(model), 0.963899, 0, 5e-7)
    close(ld.stable_structure(model)[:, 0], [0.5430, 0.2817, 0.1753], 0, 5e-5)
    close(ld.reproductive_value(model, scale="first")[:, 0], [1, 1.9278, 1.7637], 0, 5e-5)
    close(ld.net_reproductive_rate(model), 0.91)
    close(ld.generation_time(model, "growth"), 2.56496, 0, 5e-6)


def test_every_class_comes_to_grow_at_lambda():
    model = ld.datasets.load("lecture")
    path = ld.project(model, [50, 40, 10], 120).squeeze("stage")
    close(path.abundance[1], [49, 25, 24])
    close(path.class_growth_rate[0], [49 / 50, 25 / 40, 2.4])
    close(path.class_growth_rate[-2], [0.963899] * 3, 1e-6)
    close(path.structure[-1], ld.stable_structure(model)[:, 0])
