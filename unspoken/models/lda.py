"""Linear discriminant analysis with shrinkage."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from unspoken.core.arrays import Array
from unspoken.core.learner import Learnt
from unspoken.models.classical import Selecting

MOST_FEATURES, COMPONENTS = 2000, 500  # beyond this a full covariance is too slow, so PCA comes first


class Lda(Selecting):
    name, is_quick, frees_gil = "lda", True, True

    shrinkage: Annotated[float, Field(gt=0, le=1)] | Literal["ledoit-wolf"] = "ledoit-wolf"

    def learn(self, x: Array, y: Array, groups: Array, seed: int) -> Learnt:
        from sklearn.decomposition import PCA
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        lda = LinearDiscriminantAnalysis("lsqr", "auto" if self.shrinkage == "ledoit-wolf" else self.shrinkage)
        components = (
            PCA(min(COMPONENTS, len(x) - 1), random_state=seed).fit(x).components_
            if x.shape[1] > MOST_FEATURES
            else None
        )
        lda.fit(x if components is None else x @ components.T, y)
        # Equal priors, set afterwards: in the fit they would also give a rare class's noisy covariance full weight.
        priors = np.log(lda.priors_)
        bias = lda.intercept_ - (np.diff(priors) if len(priors) == 2 else priors)
        return {"weights": lda.coef_ if components is None else lda.coef_ @ components, "bias": bias}

    def sentence(self) -> str:
        shrinkage = "Ledoit–Wolf shrinkage" if self.shrinkage == "ledoit-wolf" else f"shrinkage {self.shrinkage}"
        return f"classified by linear discriminant analysis ({shrinkage}){self.selection}"
