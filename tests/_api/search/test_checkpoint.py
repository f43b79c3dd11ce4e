import pytest
from scipy import stats
from search_helpers import Model, X, tried, y

from skmeta import MetaSearchCV
from skmeta._api.search import checkpoint


class Callback:
    def __init__(self, patience):
        self.patience = patience
        self.calls = 0

    def __call__(self):
        self.calls += 1


class Calling(Model):
    def fit(self, X, y=None, callbacks=()):
        for callback in callbacks:
            callback()
        return super().fit(X, y)


def fit(path, callback):
    search = MetaSearchCV(Calling(), {"a": stats.uniform()}, n_iter=2, cv=2, refit=False)
    return search.set_params(checkpoint=path).fit(X, y, callbacks=[callback])


def test_a_callback_is_known_by_its_arguments(tmp_path):
    callback = Callback(3)
    first = fit(tmp_path / "search", callback)
    assert tried(fit(tmp_path / "search", callback), "a") == tried(first, "a")
    assert callback.calls == 4
    with pytest.raises(ValueError, match="differs in data"):
        fit(tmp_path / "search", Callback(4))


def test_a_checkpoint_that_holds_a_callbacks_whole_state_opens(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "settled", dict)
        fit(tmp_path / "search", Callback(3))
    callback = Callback(3)
    fit(tmp_path / "search", callback)
    assert callback.calls == 0
