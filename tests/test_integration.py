import pickle

import moocore
import numpy as np
import optuna
import pytest
from optuna.testing import pytest_samplers as suites

from sk_bsmobo.integration import OptunaSampler
from sk_bsmobo.integration._space import infer_space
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


def parabola(centre):
    return lambda trial: (trial.suggest_float("x", -5, 5) - centre) ** 2


def test_a_sampler_starts_afresh_in_another_study_of_the_same_name():
    sampler = OptunaSampler(n_initial=5, random_state=0)
    for centre in (3, -3):
        study = optuna.create_study(study_name="a", sampler=sampler)
        study.optimize(parabola(centre), n_trials=12)
        assert min(one.value for one in study.trials[5:]) < 0.01


@pytest.mark.parametrize(
    "suggest",
    [
        lambda trial: trial.suggest_int("large", 0, 2**63 - 1),
        lambda trial: trial.suggest_int("large", 1, 2**62, log=True),
        lambda trial: trial.suggest_categorical("large", list(range(2500))),
    ],
)
def test_what_is_too_large_to_model_is_drawn_at_random_and_the_rest_is_modelled(suggest):
    study = new_study(["minimize"], n_initial=5)
    study.optimize(lambda trial: 0 * suggest(trial) + parabola(3)(trial), n_trials=10)
    assert len({one.params["large"] for one in study.trials}) > 7
    assert study.best_value < 0.01


@pytest.mark.parametrize(("right", "left", "best"), [(-np.inf, -1, 3), (np.inf, -np.inf, 0)])
def test_an_infinite_constraint_counts_by_its_sign(right, left, best):
    def objective(trial):
        x = trial.suggest_float("x", -5, 5)
        trial.set_constraint("c", right if x > 0 else left)
        return (x - 3) ** 2

    study = new_study(["minimize"])
    study.optimize(objective, n_trials=18)
    later = np.array([one.params["x"] for one in study.trials[10:]])
    assert np.abs(later - best).min() < (0.1 if best else 0.5)
    assert best == 0 or (later > 0).mean() > 0.5


def test_more_objectives_or_constraints_than_can_be_modelled_do_not_stop_a_study():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        for i in range(120):
            trial.set_constraint(f"c{i}", x - i)
        return [x] * len(trial.study.directions)

    for n_objectives in (1, 21):
        study = new_study(["minimize"] * n_objectives)
        study.optimize(objective, n_trials=3)
        assert len({one.params["x"] for one in study.trials}) == 3


def test_other_workers_running_trials_count_as_pending():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        return x, 1 - x**0.5 + y

    storage = optuna.storages.InMemoryStorage()
    first = optuna.create_study(
        storage=storage, directions=["minimize"] * 2, sampler=OptunaSampler(random_state=0)
    )
    first.optimize(objective, n_trials=12)
    running = []
    for seed in range(1, 5):
        sampler = OptunaSampler(random_state=seed)
        worker = optuna.load_study(study_name=first.study_name, storage=storage, sampler=sampler)
        running.append(objective(worker.ask())[0])
    assert np.diff(sorted(running)).min() > 0.04


def bowl(trial, names):
    return sum((trial.suggest_float(name, 0, 1) - 0.3) ** 2 for name in names)


def by_kernel(trial):
    if trial.suggest_categorical("kernel", ["linear", "rbf"]) == "linear":
        return 1.0
    return bowl(trial, "abc")


def by_depth(trial):
    depth = trial.suggest_int("depth", 1, 4)
    return abs(depth - 3) / 2 + bowl(trial, [f"width {i}" for i in range(depth)])


def by_threshold(trial):
    x = trial.suggest_float("x", 0, 1)
    return (x - 0.7) ** 2 + (bowl(trial, "ab") if x > 0.4 else 0.5)


def with_a_range_for_each_branch(trial):
    if trial.suggest_categorical("solver", ["sgd", "adam"]) == "sgd":
        return 0.5 + trial.suggest_float("rate", 10, 20) / 100
    return bowl(trial, ["rate", "decay", "momentum"])


@pytest.mark.parametrize(
    "objective", [by_kernel, by_depth, by_threshold, with_a_range_for_each_branch]
)
def test_the_parameters_of_a_branch_are_modelled(objective):
    study = new_study(["minimize"])
    study.optimize(objective, n_trials=40)
    assert study.best_value < 0.001


def nested(trial):
    kind, scaled = trial.suggest_categorical("kind", "abc"), trial.suggest_int("scaled", 0, 1)
    if kind != "a" and trial.suggest_categorical("penalty", [None, "l1"]):
        trial.suggest_int("strength", 1, 2)
    if kind == "c" and scaled:
        trial.suggest_int("centre", 1, 2)
    return sum(map(len, trial.params))


@pytest.mark.filterwarnings("ignore:BruteForceSampler is experimental")
def test_the_conditions_are_those_of_the_objective():
    study = optuna.create_study(sampler=optuna.samplers.BruteForceSampler(seed=0))
    study.optimize(nested)
    space = infer_space(study.trials)
    found = {
        one.name: {space[parent].name: values for parent, values in one.when.items()}
        for one in space.values()
    }
    assert found == {
        "kind": {},
        "scaled": {},
        "penalty": {"kind": [1, 2]},
        "strength": {"penalty": [1]},
        "centre": {"kind": [2], "scaled": [1]},
    }


def test_a_branch_without_parameters_is_tried_once():
    study = new_study(["minimize"], batch_size=3)
    study.optimize(lambda trial: -by_kernel(trial), n_trials=16)
    assert [one.params["kernel"] for one in study.trials].count("linear") == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_space_that_keeps_changing_does_not_stop_a_study(seed):
    def objective(trial):
        value = nested(trial) + trial.suggest_float(f"only in {trial.number}", 0, 1)
        value += trial.suggest_float("up to", 0, 1 + trial.number)
        if trial.number % 5 == 3:
            raise optuna.TrialPruned
        return value + (trial.suggest_int("late", 1, 99, log=True) if trial.number > 4 else 0)

    study = optuna.create_study(sampler=OptunaSampler(n_initial=4, batch_size=2, random_state=seed))
    study.optimize(objective, n_trials=14, n_jobs=2)
    assert sum(one.value is not None for one in study.trials) == 11
