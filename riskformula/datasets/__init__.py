"""Real data for examples, each with its credit.

Examples
--------
>>> from riskformula import datasets
>>> datasets.load("british_doctors").shape
(10, 4)
"""

from importlib.resources import as_file, files

import pandas as pd

from riskformula.errors import choose

__all__ = ["credit", "load", "names"]

_CREDITS = {
    "flchain": (
        "Free light chain and death in 7,874 residents of Olmsted County (Dispenzieri, Kyle and "
        "others, Mayo Clin Proc 2012). From the R package survival, under the LGPL, version 2 or "
        "later. futime is in days. The added column high_flc marks the top decile of flc_grp."
    ),
    "british_doctors": (
        "Coronary deaths and person-years among British doctors, by age and smoking (Doll and "
        "Hill, 1966). A published table, as given in the R package boot."
    ),
    "mesothelioma": (
        "Case-control counts of mesothelioma by asbestos exposure and family history of cancer "
        "(Spirtas and others, 1994). A published table, as given in Vogel (2002), table 6.4."
    ),
    "vogel_cohort": "A made-up cohort of 300 in three strata, from Vogel (2002), table 6.1.",
    "lifetable_us": (
        "Hazards per year in the United States by sex, year (1940-2014) and age (National Center "
        "for Health Statistics). From survexp.us in the R package survival."
    ),
    "nhanes": (
        "Examined adults of NHANES 2003-04, with the design's columns and deaths to 2015 (National "
        "Center for Health Statistics, public-use files, from the copies in the R package "
        "rnhanesdata). months runs from the examination, and age is top-coded at 85."
    ),
}


def names() -> list[str]:
    """The names that `load` takes.

    Examples
    --------
    >>> names()[0]
    'flchain'
    """
    return list(_CREDITS)


def credit(name: str) -> str:
    """What a data set holds, who collected it, and its licence.

    Examples
    --------
    >>> credit("vogel_cohort")
    'A made-up cohort of 300 in three strata, from Vogel (2002), table 6.1.'
    """
    return _CREDITS[choose("data set", name, _CREDITS)]


def load(name: str) -> pd.DataFrame:
    """Load a bundled data set.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    DataFrame
        A fresh copy, with its credit in ``attrs["credit"]``.

    Examples
    --------
    >>> len(load("flchain"))
    7874
    """
    source = credit(name)
    file = next(file for file in files(__name__).iterdir() if file.name.startswith(f"{name}.csv"))
    with as_file(file) as path:
        frame = pd.read_csv(path)
    frame.attrs["credit"] = source
    return frame
