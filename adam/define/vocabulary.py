"""Define-XML's closed lists, and the other words that workbooks use for their terms."""

from __future__ import annotations

from adam.spec.sheets import plain


class Vocabulary:
    def __init__(self, *terms: str, **synonyms: str) -> None:
        self.terms = terms
        self._known = {plain(term): term for term in terms} | synonyms

    def knows(self, text: str) -> bool:
        return plain(text) in self._known

    def spelt(self, text: str) -> str:
        return self._known.get(plain(text), text)


ADSL, BDS, OCCDS = "SUBJECT LEVEL ANALYSIS DATASET", "BASIC DATA STRUCTURE", "OCCURRENCE DATA STRUCTURE"
CLASSES = Vocabulary(
    *(ADSL, BDS, OCCDS, "ADAM OTHER", "REFERENCE DATA STRUCTURE", "DEVICE LEVEL ANALYSIS DATASET"),
    *(f"MEDICAL DEVICE {BDS}", f"MEDICAL DEVICE {OCCDS}"),
    *("EVENTS", "FINDINGS", "FINDINGS ABOUT", "INTERVENTIONS", "RELATIONSHIP", "SPECIAL PURPOSE"),
    *("STUDY REFERENCE", "TRIAL DESIGN"),
    adsl=ADSL,
    bds=BDS,
    occds=OCCDS,
    other="ADAM OTHER",
)
SUBCLASSES = Vocabulary(
    *("ADVERSE EVENT", "TIME-TO-EVENT", "MEDICAL DEVICE TIME-TO-EVENT"),
    *("NON-COMPARTMENTAL ANALYSIS", "POPULATION PHARMACOKINETIC ANALYSIS"),
    tte="TIME-TO-EVENT",
    nca="NON-COMPARTMENTAL ANALYSIS",
)
ORIGINS = Vocabulary(
    *("Predecessor", "Derived", "Assigned", "Collected", "Protocol", "Not Available", "Other"),
    **dict.fromkeys(("crf", "edt"), "Collected"),
    **dict.fromkeys(("copied", "source"), "Predecessor"),
)
SOURCES = Vocabulary("Sponsor", "Investigator", "Subject", "Vendor")
METHOD_TYPES = Vocabulary("Computation", "Imputation", "Transpose", "Other")
STANDARDS = Vocabulary(
    *("ADaMIG", "ADaM-OCCDSIG", "ADaMIG-MD", "ADaMIG-NCA", "ADaMIG-popPK", "CDISC/NCI", "SDTMIG", "SENDIG"),
    adam="ADaMIG",
    cdiscadam="ADaMIG",
    occds="ADaM-OCCDSIG",
    cdiscsdtm="SDTMIG",
)
PUBLISHING_SETS = Vocabulary("ADaM", "SDTM", "DEFINE-XML", "CDASH", "SEND")
