"""How alike the largest portfolios are (Sydow et al. 2021, Figure 9)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from simulate.granular.system import GranularSystem


def portfolio_similarity(system: GranularSystem, largest: int) -> pd.DataFrame:
    """Cosines between the securities and fund shares of the `largest` banks and of as many funds."""
    count = len(system.banks)
    sizes = system.holdings.sum(axis=1) + system.fund_shares.sum(axis=1)
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    chosen = np.concatenate([order[order < count][:largest], order[order >= count][:largest]])
    rows = sparse.csr_array(sparse.hstack([system.holdings[chosen], system.fund_shares[chosen]]))
    products = (rows @ rows.T).toarray()
    lengths = np.sqrt(np.diag(products))
    names = system.banks.index.append(system.funds.index)[chosen]
    index = pd.MultiIndex.from_arrays(
        [np.where(chosen < count, "banks", "funds"), names], names=["sector", "entity"]
    )
    return pd.DataFrame(products / np.outer(lengths, lengths), index, index)


def similar_pairs(similarity: pd.DataFrame) -> pd.DataFrame:
    """A row for each pair, the most alike first."""
    first, second = np.triu_indices(len(similarity), 1)
    sectors, names = (similarity.index.get_level_values(level).to_numpy(object) for level in (0, 1))
    pairs = pd.DataFrame(
        {
            "pair": [
                f"{one} and {other}" for one, other in zip(sectors[first], sectors[second], strict=True)
            ],
            "first": names[first],
            "second": names[second],
            "similarity": similarity.to_numpy()[first, second],
        }
    )
    return pairs.sort_values("similarity", ascending=False, kind="stable", ignore_index=True)
