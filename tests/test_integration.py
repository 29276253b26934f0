import pickle

import moocore
import numpy as np
import optuna
import pytest
from optuna.testing import pytest_samplers as suites

from sk_bsmobo.integration import OptunaSampler
from sk_bsmobo.problems import get_problem

optuna.logging.set_verbosity(optuna.logging.ERROR)


class TestOptunasOwnSuites(
    suites.BasicSamplerTestCase,
    suites.RelativeSamplerTestCase,
    suites.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return lambda: OptunaSampler(n_initial=2, batch_size=5, random_state=0)


def new_study(directions, **options):
    return optuna.create_study(
        directions=directions, sampler=OptunaSampler(random_state=0, **options)
    )


def test_it_beats_tpe_with_8_variables_and_90_trials():
    problem = get_problem("F1", 8)

    def objective(trial):
        x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(8)])
        first, second = problem.evaluate(x)
        return first, -second

    def igd(sampler):
        study = optuna.create_study(directions=["minimize", "maximize"], sampler=sampler)
        study.optimize(objective, n_trials=90)
        front = np.array([trial.values for trial in study.best_trials]) * [1, -1]
        return moocore.igd(front, problem.pareto_front())

    assert igd(OptunaSampler(random_state=0)) < igd(optuna.samplers.TPESampler(seed=0)) / 2


def test_every_kind_of_parameter_is_modelled():
    def objective(trial):
        return (
            np.log10(trial.suggest_float("log", 1e-6, 1, log=True) / 1e-3) ** 2 / 9
            + (trial.suggest_float("step", -0.3, 0.9, step=0.1) - 0.5) ** 2
            + (trial.suggest_int("even", 0, 20, step=2) - 14) ** 2 / 100
            + np.log2(trial.suggest_int("width", 1, 256, log=True) / 4) ** 2 / 25
            + (trial.suggest_categorical("kind", [None, "a", 3]) != "a")
        )

    study = new_study(["minimize"], batch_size=3)
    study.optimize(objective, n_trials=50)
    assert study.best_value < 0.02


def test_constraints_and_failures_steer_it():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        if y > 0.8:
            raise ArithmeticError
        trial.set_constraint("x at most 0.4", x - 0.4)
        return x - (y - 0.5) ** 2

    study = new_study(["maximize"])
    study.optimize(objective, n_trials=30, catch=ArithmeticError)
    assert 0.38 < study.best_params["x"] <= 0.4


def test_running_trials_are_not_repeated_even_by_a_copy_of_the_sampler():
    space = {"x": optuna.distributions.FloatDistribution(0, 1)}
    study = new_study(["minimize"], n_initial=3)
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=5)
    copy = pickle.loads(pickle.dumps(study.sampler))
    running = [study.ask(space).params["x"] for _ in range(3)]
    study.sampler = copy
    running += [study.ask(space).params["x"] for _ in range(3)]
    assert len(set(running)) == 6
