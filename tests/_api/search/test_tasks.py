import pytest
from scipy import stats
from search_helpers import Model, X, tried

from skmeta import MetaSearchCV


@pytest.mark.skipif(
    not hasattr(MetaSearchCV, "set_callbacks"), reason="needs scikit-learn 1.9"
)
def test_callback_sees_every_fit_and_can_stop():
    ended = []

    from sklearn.callback import FitCallback

    class Stopper(FitCallback):
        def setup(self, estimator, context):
            pass

        teardown = setup

        def on_fit_task_begin(self, estimator, context):
            pass

        def on_fit_task_end(self, estimator, context):
            ended.append(context.task_name)
            return ended.count("batch") == 3

    fitted = MetaSearchCV(Model(), {"a": stats.uniform()}, cv=2, random_state=0)
    fitted.set_callbacks(Stopper()).fit(X)
    assert ended.count("batch") == 3
    assert ended.count("candidate-split-evaluation") == 2 * len(tried(fitted, "a"))
    assert fitted.best_estimator_.fitted_
