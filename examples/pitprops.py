"""The best principal component of the pitprops data that uses five of its 13 variables, with proof."""

import numpy as np

from fastperm import datasets, spca

K = 5


def main():
    correlation, names = datasets.pitprops()
    best, relaxation = spca.solve(correlation, K), spca.relax(correlation, K, "T")

    print(f"\nSparse PCA of pitprops (Jeffers 1967), with {K} of {len(names)} variables:")
    for i in best.support:
        print(f"  {names[i]:<9}{best.loadings[i]:7.3f}")
    dense = np.linalg.eigvalsh(correlation)[-1]
    print(f"Variance    {best.variance:.6f}, which is {best.variance / dense:.0%} of what all the variables reach")
    print(f"Proven gap  {best.gap:.1e} ({best.status})")
    print(f"T bound     {relaxation.bound:.6f}")


if __name__ == "__main__":
    main()
