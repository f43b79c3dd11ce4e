"""
Tune a pipeline
===============

Choose the model as well as its settings, on the breast cancer data. The picture shows
which parameters matter.
"""

import matplotlib.pyplot as plt
from scipy.stats import loguniform, randint
from sklearn.datasets import load_breast_cancer
from sklearn.decomposition import PCA
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from skmeta import MetaSearchCV, plot

X, X_test, y, y_test = train_test_split(
    *load_breast_cancer(return_X_y=True), random_state=0
)
pipeline = Pipeline([("scale", StandardScaler()), ("reduce", PCA()), ("model", SVC())])
shared = {"reduce__n_components": randint(2, 31)}
kernel = {"model__C": loguniform(1e-3, 1e3), "model__gamma": loguniform(1e-4, 1)}
space = [
    shared | {"model": [SVC()]} | kernel,
    shared | {"model": [RidgeClassifier()], "model__alpha": loguniform(1e-3, 1e3)},
]
search = MetaSearchCV(pipeline, space, n_iter=30, random_state=0).fit(X, y)
print(search.best_params_)
print(
    f"cross-validated {search.best_score_:.3f}, held out {search.score(X_test, y_test):.3f}"
)
plot.search_parameters(search)
plt.show()
