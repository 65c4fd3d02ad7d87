"""COLCOT on paper subjects. Expected values are model-labelled, from the plan and the README's readings.

Unless a table says otherwise, a subject is randomized, given a bottle and dosed on 15 March 2017, which is day 1, and
completes on 15 March 2018, day 366. A date without a year is in 2017. Odd numbers have colchicine.
"""

import math
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import adam
import analysis
from tests.specs.paper import cases, check, dated, each
from tests.studies import derive, records

MONTH = 30.4375


# The forms. A visit is its number and date, then the answer on permanent discontinuation; 99 is the end of the study.
FORMS = cases("""who | form | on | last | visits | survival
    A01 | COMPLETED | 2018-03-15 | 2018-03-10 | 5 09-15 N, 99 2018-03-10 N
    A02 | COMPLETED | 2018-03-10 |            | 5 09-15 N, 99 2018-03-15 N
    A03 | DEATH     | 10-10      | 2017-10    | 5 09-15 N
    A04 | DEATH     | 10-10      |            | 5 09-15 N
    A05 | DEATH     | 10-10      | 2017       | 5 09-15 N
    A06 | LOST      | 11-01      | 2017-11    | 5 09-15 N             | ALIVE 2018-03-01
    A07 | LOST      | 11-01      |            | 5 09-15 N, 99 11-05 Y
    A08 | LOST      | 11-01      |            | 5 09-15 N             | DEAD 2018-01-20
    A09 | LOST      | 11-01      |            | 5 09-15 N             | DEAD 2018-01-20
    A10 | LOST      | 11-01      | 2017-06    | 5 09-15 Y, 99 10-20 N | ALIVE 10-25
    A11 | COMPLETED | 2018-03-15 | 2017       | 5 09-15 Y, 99 2018-03-15 N
    A12 | COMPLETED | 2018-03-15 |            | 5 09-15 Y, 7 2018-03-01 Y, 99 2018-03-15 Y
    A13 | COMPLETED | 2018-03-15 | 2018-03    | 5 09-15 N, 99 2018-03-15 N
    A14 | COMPLETED | 2018-03-15 | 2017       | 5 09-15 N, 7 2018-03-01 Y, 99 2018-03-15 N
    A15 | LOST      | 11-01      | 11-03      | 5 09-15 N             | DEAD 2018-01-18
    A16 | DEATH     | 10-10      | 2017-09    | 5 09-15 N
    B01 | LOST      | 06-10      | 06-07      | 3 04-15
    B02 | LOST      | 06-10      | 06-06      | 3 04-15
    B03 | DEATH     | 06-20      | 06-06      | 3 04-15
    B04 | DEATH     | 06-20      | 06-05      | 3 04-15
    B05 | DEATH     | 06-21      | 06-06      | 3 04-15
    B06 | LOST      | 06-10      | 05-11      | 99 06-10 N
    B07 | LOST      | 12-01      | 10-01      | 5 09-15 N
    B08 | LOST      | 12-15      | 10-01      | 6 12-15
    B09 | LOST      | 07-10      | 2017-05    | 4 06-15, 4.1 07-01
    B10 | LOST      | 06-11      | 06-06      | 3 04-15               | DEAD 06-16
    B11 | LOST      | 06-10      | 04-13      | 99 06-10 Y
    B12 | LOST      | 06-10      | 04-14      | 99 06-10 Y
    E01 | COMPLETED | 2018-03-15 | 05-02      | 5 09-15 Y, 99 2018-03-15 N
    E02 | COMPLETED | 2018-03-15 | 05-31      | 5 09-15 Y, 99 2018-03-15 N
    E03 | DEATH     | 10-10      | 10-10      | 5 09-15 N
    E04 | DEATH     | 10-10      | 10-07      | 5 09-15 N
    E05 | DEATH     | 10-10      | 10-10      | 5 09-15 N
    E07 | DEATH     | 10-10      | 10-10      | 5 09-15 N
    E09 | LOST      | 11-01      | 11-01      | 5 09-15 N
    P01 | COMPLETED | 2018-03-15 | 09-11      | 5 09-15 Y, 99 2018-03-15 N
    P02 | COMPLETED | 2018-03-15 | 09-12      | 5 09-15 Y, 99 2018-03-15 N
    P24 | COMPLETED | 2018-03-15 | 09-12      | 5 09-15 Y, 99 2018-03-15 N""")
USUAL = {"form": "COMPLETED", "on": "2018-03-15", "last": "2018-03-15", "visits": "5 09-15 N, 99 2018-03-15 N"}
RANDOMIZED = {"M01": "2017-01-01", "M02": "2017-03-01"}

# Appendix 1, Table 2, and 6.3.1.
ENDS = cases("""who | EOSEVDT | EOSMODT | DTHDT | SURVSTAT | why
    A01 | 2018-03-15 | 2018-03-15 |            | Alive   | completed: (a) is the later
    A02 | 2018-03-15 | 2018-03-15 |            | Alive   | completed: (c) is the later
    A03 | 10-10      | 10-10      | 10-10      | Dead    | dead: (b)
    A04 | 10-08      | 10-08      | 10-08      | Dead    | the adjudicated date is earlier
    A05 | 10-12      | 10-12      | 10-12      | Dead    | the adjudicated date is later
    B03 | 06-20      | 06-20      | 06-20      | Dead    | dead, and never adjudicated
    A06 | 11-01      | 2018-03-01 |            | Alive   | (d), but (e) for mortality
    A07 | 11-05      | 11-05      |            | Unknown | (c) is the latest; no survival form
    A08 | 11-01      | 2018-01-20 | 2018-01-20 | Dead    | (d), but (f) for mortality
    A09 | 11-01      | 2018-01-18 | 2018-01-18 | Dead    | (f) as adjudicated; not dead on the completion form
    A10 | 11-01      | 11-01      |            | Alive   | (d) is the latest""")

# Appendix 1, Table 3.
LAST_DOSES = cases("""who | TRTEDT | TRTEDTF | why
    A01 | 2018-03-10 |   | complete
    A15 | 11-03      |   | complete, so it stands although after the last contact
    A10 | 06-30      | D | the month's last day is the least
    A16 | 09-30      | D | the same, before a death
    A14 | 12-31      | M | the year's last day is the least
    A12 | 09-15      | Y | missing: the first visit that reports stopping
    A03 | 10-10      | D | 31 October is after the death
    A05 | 10-12      | M | 31 December is after the death, as adjudicated
    A04 | 10-08      | Y | no temporary date: (c), as adjudicated
    A08 | 11-01      | Y | no temporary date: (d), since (c) is the completion form's alone
    A09 | 11-01      | Y | the same, although the later death was adjudicated
    A02 | 2018-03-10 | Y | no temporary date: (e), and not the later visit
    A11 | 09-15      | M | (b) is the least
    A06 | 11-01      | D | (d) is the least
    A07 | 11-01      | Y | (d) is before the visit that reports stopping
    A13 | 2018-03-15 | D | (e) is the least
    P03 |            |   | outside the safety population
    P04 |            |   | the same""")

# Appendix 1, Table 4. 6.3.7 counts the days from randomization to the last dose without adding one.
STOPS = cases("""who | PERMDCFL | days | why
    A01 | N |     | Visit 5, and never Yes
    A11 | Y | 184 | Yes at Visit 5
    A07 | Y | 231 | Yes at the last visit
    B07 | N |     | Visit 5 said No, so 61 days do not matter
    B08 | N |     | Visit 6 without Visit 5
    B06 | N |     | an early end-of-study visit said No
    B11 | Y | 29  | an early end-of-study visit said Yes
    B01 | N |     | alive, 3 days
    B02 | Y | 83  | alive, 4 days
    B09 | Y | 77  | alive, 40 days from an imputed date; an unscheduled visit is not Visit 5
    B10 | Y | 83  | alive on the completion form, 5 days; the death 10 days on does not matter
    B03 | N |     | dead, 14 days
    B04 | Y | 82  | dead, 15 days
    B05 | N |     | dead, 15 days by the form and 14 as adjudicated
    P03 |   |     | not assessed outside the safety population""")

# 3. A use is a deviation's code or a medication's key, its start and its end; ? is a missing date.
POPULATIONS = cases("""who | ITTFL | SAFFL | PPROTFL | uses | why
    A01 | Y | Y | Y | OTH90 04-01 ?                              | a minor deviation
    P00 | N | N | N |                                            | a screen failure
    P01 | Y | Y | N |                                            | 181 days
    P02 | Y | Y | Y |                                            | 182 days
    P24 | Y | Y | Y |                                            | 182 days from the bottle, though 180 from the dose
    B03 | Y | Y | Y |                                            | short, but died 14 days after the last dose
    B04 | Y | Y | N |                                            | 15 days after
    B05 | Y | Y | Y |                                            | 14 days, as adjudicated
    B10 | Y | Y | Y |                                            | 10 days, by the survival form
    P03 | Y | N | N | NEVER 03-15 ?                              | a bottle, but on the log
    P04 | Y | N | N |                                            | no bottle
    P05 | N | N | N | RANDERR 03-15 ?                            | randomized in error
    P06 | Y | Y | N | ELIG 03-15 ?                               | an important criterion
    P07 | Y | Y | Y | WRONGTRT 04-01 04-30                       | 30 days
    P08 | Y | Y | N | WRONGTRT 04-01 04-15, WRONGTRT 06-01 06-16 | 15 and 16 days
    P09 | Y | Y | N | WRONGTRT 04-01 04-02, WRONGTRT 06-01 ?     | of unknown length
    P10 | Y | Y | Y | colchicine 04-01 04-15, pericarditis 06-01 06-15 | 30 days
    P11 | Y | Y | N | colchicine 04-01 04-15, pericarditis 06-01 06-16 | 31 days
    P12 | Y | Y | N | colchicine 04-01 04-02, colchicine 06-01 ? | no end
    P13 | Y | Y | N | colchicine 2017-04 04-02                   | a partial start
    P14 | Y | Y | Y | angina 04-01 08-01                         | the same term, but not for pericarditis
    P15 | Y | Y | Y | colchicine 2016 2016, steroid 01-01 03-14  | over before the study
    P16 | Y | Y | Y | steroid 04-01 04-30, steroid 06-01 06-30   | 30 days twice: they do not add up
    P17 | Y | Y | N | steroid 05-01 05-31                        | 31 days
    P18 | Y | Y | N | steroid 04-01 04-02, steroid ? 06-01       | of unknown length
    P19 | Y | Y | N | erythromycin 04-01 04-01                   | one day is enough
    P20 | Y | Y | N | clarithromycin ? ?                         | it may have been in the study
    P21 | Y | Y | Y | clarithromycin 03-01 03-14, azithromycin 04-01 04-05 | before the study; another macrolide
    P22 | Y | Y | Y | steroid 2018-03-16 ?, erythromycin 2018-04 ? | after the study
    P23 | Y | Y | N | steroid 02-13 03-15                        | 31 days, of which the last is in the study""")
DRUGS = {
    "colchicine": ("Colchicine", "ANTIGOUT PREPARATIONS", "GOUT"),
    "pericarditis": ("Other cardiac preparations", "CARDIAC THERAPY", "Acute pericarditis"),
    "angina": ("Other cardiac preparations", "CARDIAC THERAPY", "ANGINA"),
    "steroid": ("Prednisone", "CORTICOSTEROIDS FOR SYSTEMIC USE", ""),
    "erythromycin": ("Erythromycin", "ANTIBACTERIALS FOR SYSTEMIC USE", ""),
    "clarithromycin": ("Clarithromycin", "ANTIBACTERIALS FOR SYSTEMIC USE", ""),
    "azithromycin": ("Azithromycin", "ANTIBACTERIALS FOR SYSTEMIC USE", ""),
    "aspirin": ("Acetylsalicylic acid", "ANTITHROMBOTIC AGENTS", ""),
}

# 6.3.6.1. M01 is randomized on 1 January and M02 on 1 March.
MEDICATION = cases("""who | start | end | ATRANDFL | why
    A01 | 03-14   | 03-15   | Y | it ends on the day
    A01 | 03-15   | 04-01   |   | it starts on the day
    A01 | 03-01   | 03-14   |   | over the day before
    A01 | 03-14   | ONGOING | Y | ongoing
    A01 | 03-16   | ONGOING |   | ongoing, but later
    A01 |         | 04-01   | Y | start 1: missing
    A01 |         | 03-14   |   | start 1, but over
    A01 | 2017    | 04-01   | Y | start 2: the same year
    M01 | 2017    | 04-01   |   | start 2: randomized on the year's first day
    M02 | 2017    | 04-01   | Y | start 2: on a month's first day only
    A01 | 2017-03 | 04-01   | Y | start 3: the same month
    M02 | 2017-03 | 04-01   |   | start 3: randomized on the month's first day
    M01 |         | 04-01   | Y | start 1 has no such exception
    A01 | 2016    |         | Y | end 1: missing
    A01 | 2016    | 2017    | Y | end 2: the same year
    A01 | 2016    | 2017-03 | Y | end 3: the same month
    A01 | 2016    | 2017-02 |   | an earlier month
    A01 | 2015    | 2016    |   | an earlier year
    A01 | 2017-02 | 2018    | Y | from an earlier month to a later year
    A01 | 2017-04 |         |   | a later month
    A01 | 2018    |         |   | a later year
    A03 | 2016    | 2017    | Y | end 2, in a subject who died that year
    P04 | 2017-03 |         | Y | never dosed""")

# 6.3.4.
BIRTHS = cases("""who | born | BRTHDT | BRTHDTF | AAGE | why
    A01 | 1957-03-15 | 1957-03-15 |   | 60 | randomized on the birthday
    A02 | 1957-03-16 | 1957-03-16 |   | 59 | the day before it
    A03 | 1957-03    | 1957-03-15 | D | 60 | rule 1
    M02 | 1957-03    | 1957-03-15 | D | 59 | rule 1, randomized on 1 March
    A04 | 1957       | 1957-07-01 | M | 59 | rule 2
    A05 |            |            |   |    | rule 3""")

# 5.1 and 6.5.2. P24 takes the first dose on 17 March and the last on 12 September.
ONSETS = cases("""who | start | end | severity | TRTEMFL | ASEV | why
    P24 | 03-14      |       | MILD     |   | MILD     | the day before randomization
    P24 | 03-15      |       | MODERATE | Y | MODERATE | randomized, and not yet dosed
    P24 | 2018-03-01 |       |          | Y | SEVERE   | long after the last dose; no severity
    P24 |            |       | MILD     | Y | MILD     | no date
    P24 | 2017       |       | MILD     | Y | MILD     | the same year
    P24 | 2017-03    |       | MILD     | Y | MILD     | the same month
    P24 | 2017-03    | 03-16 | MILD     | Y | MILD     | the same month, and over before the first dose
    P24 | 2017-02    |       | MILD     |   | MILD     | an earlier month
    P24 | 2016       |       | MILD     |   | MILD     | an earlier year
    P24 | 2017-03    | 03-10 | MILD     |   | MILD     | over before randomization
    P24 |            | 03-10 | MILD     |   | MILD     | the same, with no start""")

# 5.1.1.1 to 5.1.4: the tables of 3.2 that count the event, by the number of the overall summary.
NEOPLASMS = "Neoplasms benign, malignant and unspecified (incl cysts and polyps)"
SKIN = "Skin neoplasms malignant and unspecified (excl melanoma)"
KINDS = {
    "A01": ({"AEBODSYS": NEOPLASMS, "AESER": "Y"}, {1, 3, 5}),
    "A02": ({"AEBODSYS": NEOPLASMS}, {3, 5}),
    "A03": ({"AESER": "Y", "AESCAN": "Y"}, {1, 3, 5}),
    "A04": ({"AEBODSYS": NEOPLASMS, "AEHLGT": "Hepatic and biliary neoplasms benign"}, set()),
    "A05": ({"AEBODSYS": NEOPLASMS, "AEHLGT": "Benign neoplasms", "AESER": "Y", "AESCAN": "Y"}, {1}),
    "A06": ({"AEBODSYS": NEOPLASMS, "AEHLT": SKIN}, {3}),
    "A07": ({"AEBODSYS": NEOPLASMS, "AEHLT": "Skin melanomas (excl ocular)"}, {3, 5}),
    "A08": ({"AEREL": "Y"}, {7}),
    "A09": ({"AEBODSYS": "Gastrointestinal disorders"}, {9}),
    "A10": ({"AECAT": "LABORATORY ABNORMALITY"}, {11}),
    "P03": ({"AESER": "Y"}, set()),  # Outside the safety population.
}

# 4.1 to 4.3, 6.4.1 and 6.4.6.2, from ce.csv. `seq` is the event's CESEQ.
TIMES = cases("""who | PARAMCD | day | CNSR | seq | why
    A01 | PRIMARY | 366 | 1 |   | no event
    A03 | PRIMARY | 210 | 0 | 1 | a cardiovascular death
    A04 | PRIMARY | 208 | 0 | 1 | undetermined counts, at the adjudicated date
    A05 | PRIMARY | 212 | 1 |   | another death censors, at the adjudicated date
    A06 | PRIMARY | 232 | 1 |   | the survival form does not lengthen it
    A07 | PRIMARY | 236 | 1 |   | the last visit
    A09 | PRIMARY | 310 | 0 | 1 | an adjudicated death after the last contact
    A15 | PRIMARY | 232 | 1 |   | another death after it
    B05 | PRIMARY | 98  | 1 |   | the adjudicated date
    E01 | PRIMARY | 49  | 0 | 2 | the first positive one, at the adjudicated date
    E02 | PRIMARY | 79  | 0 | 2 | the reviewer's order
    E03 | PRIMARY | 79  | 0 | 1 | an infarction before the death
    E04 | PRIMARY | 208 | 0 | 1 | a fatal infarction, at its onset
    E05 | PRIMARY | 79  | 0 | 1 | an arrest
    E06 | PRIMARY | 79  | 0 | 1 | angina, which was suspected as an infarction
    E07 | PRIMARY | 210 | 0 | 2 | an arrest comes before that day's death
    E08 | PRIMARY | 1   | 0 | 2 | on the day of randomization; the day before is too early
    E09 | PRIMARY | 262 | 0 | 1 | after the last contact
    E10 | PRIMARY | 366 | 1 |   | not adjudicated
    P04 | PRIMARY | 79  | 0 | 1 | never dosed
    A03 | DEATH   | 210 | 0 | 1 | cardiovascular
    A05 | DEATH   | 212 | 0 | 1 | of another cause
    A06 | DEATH   | 352 | 1 |   | last known alive
    A08 | DEATH   | 312 | 1 |   | on the survival form, and not adjudicated
    B03 | DEATH   | 98  | 1 |   | on the completion form, and not adjudicated
    A04 | CVDEATH | 208 | 0 | 1 | undetermined
    A05 | CVDEATH | 212 | 1 |   | of another cause
    A06 | CVDEATH | 352 | 1 |   | last known alive
    A15 | CVDEATH | 310 | 1 |   | of another cause, after the last contact
    E05 | ARREST  | 79  | 0 | 1 | an arrest
    E01 | MI      | 49  | 0 | 2 | the first of two
    E04 | MI      | 208 | 0 | 1 | fatal
    E06 | MI      | 366 | 1 |   | adjudicated as something else
    A03 | MI      | 210 | 1 |   | a death censors
    A09 | MI      | 232 | 1 |   | but not after the last contact
    E01 | STROKE  | 140 | 0 | 3 | after another kind of event
    E01 | ANGINA  | 201 | 0 | 4 | the same
    E08 | ANGINA  | 366 | 1 |   | a revascularization that was not urgent
    E06 | MACE4   | 366 | 1 |   | angina is no part of it
    E05 | MACE4   | 79  | 0 | 1 | an arrest
    A04 | MACE4   | 208 | 0 | 1 | undetermined
    A06 | MACE4   | 232 | 1 |   | a composite takes the date for events
    E06 | VTE     | 93  | 0 | 3 | the embolus is first
    E08 | VTE     | 109 | 0 | 4 | a thrombosis
    E06 | AFIB    | 18  | 0 | 4 | fibrillation
    E06 | HFHOSP  | 171 | 0 | 5 | heart failure
    E06 | REVASC  | 79  | 0 | 1 | the urgent one
    E08 | REVASC  | 140 | 0 | 3 | another
    E01 | PRIMOT  | 49  | 0 | 2 | on the day of the last dose
    E02 | PRIMOT  | 78  | 1 |   | the day after it
    E04 | PRIMOT  | 207 | 1 |   | the same
    A03 | PRIMOT  | 210 | 0 | 1 | the last dose is imputed to the death
    A10 | PRIMOT  | 108 | 1 |   | an imputed last dose
    A09 | PRIMOT  | 232 | 1 |   | the death is after the last dose
    A15 | PRIMOT  | 232 | 1 |   | a last dose after the last contact adds no follow-up
    P04 | PRIMOT  | 1   | 1 |   | never dosed""")

# 6.4.7. Days, with + for a censored one. `all` has the end of each interval.
RECURRENT = cases("""who | EVENTS | kth | all | why
    A01 | 0 | 366+ 366+ 366+ | 366+                | none
    E01 | 4 | 49 140 201     | 49 140 201 262 366+ | more than K
    E02 | 2 | 79 79 366+     | 78.75 79 366+       | two in a day, spread over its second half
    A03 | 1 | 210 210 210    | 210                 | a death counts K times
    A04 | 1 | 208 208 208    | 208                 | of undetermined cause too
    E03 | 2 | 79 210 210     | 79 210              | a death fills the rest
    E04 | 1 | 210 210 210    | 210                 | a fatal infarction is only the death
    E05 | 1 | 79 210+ 210+   | 79 210+             | another death censors the rest
    E07 | 2 | 210 210 210    | 209.75 210          | an arrest and the death in a day
    E08 | 1 | 1 366+ 366+    | 1 366+              | nothing before randomization
    E09 | 1 | 262 262+ 262+  | 262                 | followed up to an event after the last contact
    A15 | 0 | 232+ 232+ 232+ | 232+                | Table 2 ends it before the death""")

# 4.4 and 4.5, from lb.csv.
RESULTS = cases("""who | PARAMCD | visit | AVAL | BASE | CHG | why
    A01 | WBC  | 7 | 6    | 8    | -2    | follow-up less baseline
    A01 | NEUT | 2 | 5    | 5    |       | the absolute count wins over 60% of 8
    A01 | NEUT | 7 | 3    | 5    | -2    | 50% of 6
    A01 | LYM  | 7 | 2.5  | 2    | 0.5   | the baseline is 25% of 8
    A01 | BASO | 7 | 0.06 | 0.1  | -0.04 | 1% of 6, and half of 0.2
    A01 | EOS  | 7 | 0.05 | 0.04 | 0.01  | half of 0.1, and half of 1% of 8
    A01 | MONO | 2 | 0.4  | 0.4  |       | an empty absolute count: 5% of 8
    A01 | CRP  | 5 | 1.5  | 4    | -2.5  | a biomarker
    A01 | CRP  | 9 | 2    | 4    | -2    | the same
    A02 | WBC  | 7 | 7    |      |       | no baseline
    A11 | WBC  | 7 | 7    | 9    | -2    | Visit 2 is the baseline, though drawn the day after the first dose
    P04 | WBC  | 7 | 5.5  | 5    | 0.5   | never dosed""")

SUBJECTS = sorted({case["who"] for table in (FORMS, POPULATIONS, MEDICATION, TIMES) for case in table})


def arm(who):
    return "Colchicine" if int(who[1:]) % 2 else "Placebo"


def form_rows(who):
    """One subject's forms, as records of their domains."""
    forms = next((case for case in FORMS if case["who"] == who), USUAL)
    born = next((case["born"] for case in BIRTHS if case["who"] == who), "1950-01-01")
    start, end, is_dead = RANDOMIZED.get(who, "2017-03-15"), dated(forms["on"]), forms["form"] == "DEATH"
    own = "" if who == "P00" else arm(who)
    subject = {"SUBJID": who, "SITEID": "01", "COUNTRY": "CAN", "SEX": "M", "RACE": "WHITE", "ETHNIC": "NOT REPORTED"}
    subject |= {"BRTHDTC": born, "AGE": 60, "AGEU": "YEARS", "RFICDTC": "2017-01-01", "ARMCD": own[:5].upper()}
    yield "DM", subject | {"ARM": own, "ACTARM": own, "DTHDTC": end * is_dead, "DTHFL": "Y" * is_dead}
    ending = {"DSCAT": "DISPOSITION EVENT", "DSSCAT": "STUDY PARTICIPATION"}
    screening = "COMPLETED" if own else "SCREEN FAILURE"
    yield "DS", ending | {"DSDECOD": screening, "EPOCH": "SCREENING", "DSSTDTC": start}
    if not own:
        return
    yield "DS", {"DSDECOD": "RANDOMIZED", "DSCAT": "PROTOCOL MILESTONE", "DSSTDTC": start}
    reason = forms["form"].replace("LOST", "LOST TO FOLLOW-UP")
    yield "DS", ending | {"DSDECOD": reason, "EPOCH": "TREATMENT", "DSSTDTC": end}
    bottle = {
        "DATESTCD": "DISPAMT",
        "DATEST": "Dispensed Amount",
        "DAREFID": "1",
        "BOTTLTRT": own.upper(),
        "VISITNUM": 2,
    }
    if who != "P04":
        yield "DA", bottle | {"DADTC": start}
    if who == "P07":
        yield "DA", bottle | {"BOTTLTRT": "Placebo", "VISITNUM": 3, "DADTC": "2017-04-01"}
    dose = {"EXTRT": own.upper(), "EXDOSE": 0.5 * (own == "Colchicine")}
    if who not in ("P03", "P04"):
        yield "EX", dose | {"EXSTDTC": "2017-03-17" if who == "P24" else start, "EXENDTC": "2017-03-20"}
        yield "EX", dose | {"EXSTDTC": "2017-03-25", "EXENDTC": dated(forms["last"])}
    for number, day, *answer in (visit.split() for visit in f"2 {start}, {forms['visits']}".split(",")):
        visit = {"VISITNUM": float(number), "VISIT": f"Visit {number}"}
        yield "SV", visit | {"SVSTDTC": dated(day)}
        if answer:
            asked = {"DATESTCD": "PERMDISC", "DATEST": "Permanently Discontinued", "DASTRESC": answer[0]}
            yield "DA", visit | asked | {"DADTC": dated(day)}
            yield "DA", visit | {"DATESTCD": "COMPLY", "DATEST": "Compliant", "DASTRESC": "Y", "DADTC": dated(day)}
    if forms.get("survival"):
        status, day = forms["survival"].split()
        yield "SS", {"SSTESTCD": "SURVSTAT", "SSSTRESC": status, "SSDTC": dated(day)}


def medication(key, start, end):
    term, group, indication = DRUGS[key]
    coded = {"CMTRT": key, "CMDECOD": term, "CMCLAS": group, "CMINDC": indication, "CMSTDTC": dated(start)}
    return coded | ({"CMENRTPT": end} if end == "ONGOING" else {"CMENDTC": dated(end)})


def case_rows():
    for number, case in enumerate(MEDICATION, 100):
        yield case["who"], "CM", medication("aspirin", case["start"], case["end"]) | {"CMSEQ": number}
    for case in POPULATIONS:
        for use in filter(None, case["uses"].split(",")):
            key, start, end = (word.strip("?") for word in use.split())
            if key in DRUGS:
                yield case["who"], "CM", medication(key, start, end)
            else:
                logged = {"DVSPID": key, "DVTERM": key, "DVDECOD": "OTHER" if key == "OTH90" else "MAJOR"}
                yield case["who"], "DV", logged | {"DVSTDTC": dated(start), "DVENDTC": dated(end)}
    event = {"AETERM": "EVENT", "AEDECOD": "Event", "AEBODSYS": "Investigations", "AESER": "N", "AEREL": "N"}
    event |= {"AESEV": "MILD", "AESTDTC": "2017-04-01", "AEACN": "DOSE NOT CHANGED", "AEACNOTH": "", "AEOUT": "UNKNOWN"}
    for number, case in enumerate(ONSETS, 100):
        timed = {"AESTDTC": dated(case["start"]), "AEENDTC": dated(case["end"])}
        yield case["who"], "AE", event | timed | {"AESEV": case["severity"], "AESEQ": number}
    for who, (columns, _) in KINDS.items():
        yield who, "AE", event | columns | {"AEDECOD": who}


@pytest.fixture(scope="module")
def sdtm(tmp_path_factory):
    rows = defaultdict(list)
    forms = [(who, *row) for who in SUBJECTS for row in form_rows(who)]
    for who, name, row in [*forms, *case_rows()]:
        rows[name].append({"USUBJID": who, f"{name}SEQ": len(rows[name]) + 1, **row})
    domains = {name: pd.DataFrame(own) for name, own in rows.items()}
    domains |= {path.stem: pd.read_csv(path, dtype=str) for path in (Path(__file__).parent / "sdtm").glob("*.csv")}
    folder = tmp_path_factory.mktemp("paper")
    for name, frame in domains.items():
        frame.assign(STUDYID="PAPER").to_csv(folder / f"{name.lower()}.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def built(sdtm, out):
    return adam.build("colcot", sdtm, out)


@pytest.fixture(scope="module")
def results(built, out):
    tables = ["table_1_5_2", "table_3_2_1", "table_4_1", "table_4_2", "table_4_3"]
    analysis.run("colcot", analysis.open_study(out), only=tables)
    return pd.read_csv(out / "results" / "results.csv")


def result(results, name, statistic):
    return list(results.query("analysis == @name and statistic == @statistic").value)


@each(ENDS, LAST_DOSES, POPULATIONS, BIRTHS)
def test_subjects(built, case):
    check(built["ADSL"], case, USUBJID=case["who"])


@each(STOPS)
def test_permanent_discontinuation(built, case):
    months = str(int(case["days"]) / MONTH) if case["days"] else ""
    check(built["ADSL"], case | {"STOPDURM": months}, USUBJID=case["who"])


@each("""who | TRTDURD | EXPGR1 | why
    B11 | 30  | <=1       | under a month
    B12 | 31  | >1 to 3   | over it
    B01 | 85  | >1 to 3   | under 3 months
    A10 | 108 | >3 to 6   | over them, by an imputed date
    P24 | 182 | >3 to 6   | from the first bottle; under 6 months
    A11 | 185 | >6 to 9   | over them
    E10 | 366 | >12 to 15 | over 12 months""")
def test_exposure(built, case):
    """6.5.1."""
    check(built["ADSL"], case | {"TRTDURM": str(int(case["TRTDURD"]) / MONTH)}, USUBJID=case["who"])


@each("""who | OPPOSFL | OPENCOFL | TRT01A | why
    P07 | Y | N | Colchicine | one bottle of placebo, and still shown as randomized
    P10 | N | Y | Placebo    | open-label colchicine
    P14 | N | N | Placebo    | not for pericarditis""")
def test_the_other_treatment(built, case):
    """3.2."""
    check(built["ADSL"].fillna({"OPPOSFL": "N", "OPENCOFL": "N"}), case, USUBJID=case["who"])


@each("""who | BMIBL | WAISTBL | MIDELAY | PCIDELAY | history
    A01 | 25 | 95 | 14 | 13 | SMOKEFL DIABFL PRPCIFL PRREVFL PRSTRKFL
    A02 |    |    | 0  |    | HYPERTFL DYSLIPFL PRMIFL PRCABGFL PRREVFL PRHFFL AFIBFL
    P04 | 25 |    | 30 |    | PRMIFL PRSTRKFL""")
def test_baseline(built, case):
    """6.3.4 and 6.3.5. The index infarction is no prior one, and P04's dyslipidemia came after it."""
    flags = "SMOKEFL DIABFL HYPERTFL DYSLIPFL PRMIFL PRPCIFL PRCABGFL PRREVFL PRSTRKFL PRHFFL AFIBFL"
    history = {flag: "Y" if flag in case["history"].split() else "N" for flag in flags.split()}
    check(built["ADSL"], case | history, USUBJID=case["who"])


@each(MEDICATION)
def test_medication_at_randomization(built, case):
    check(built["ADCM"], case, USUBJID=case["who"], CMSEQ=100 + MEDICATION.index(case))


@each(ONSETS)
def test_treatment_emergence(built, case):
    check(built["ADAE"], case, USUBJID=case["who"], AESEQ=100 + ONSETS.index(case))


@each(TIMES)
def test_times_to_events(built, case):
    source = {"SRCDOM": "ADCE" if case["seq"] else "ADSL", "SRCSEQ": case["seq"]}
    wanted = case | source | {"AVAL": str(int(case["day"]) / MONTH)}
    check(built["ADTTE"], wanted, USUBJID=case["who"], PARAMCD=case["PARAMCD"])


def in_order(built, who, parameter):
    return built["ADTTE"].query("USUBJID == @who and PARAMCD == @parameter").sort_values("EVNTNUM")


@each(RECURRENT)
def test_recurrent_events(built, case):
    check(built["ADSL"], case, USUBJID=case["who"])
    for parameter, column in (("PRIMKTH", "kth"), ("PRIMALL", "all")):
        found, wanted = in_order(built, case["who"], parameter), case[column].split()
        days = [float(day.strip("+")) for day in wanted]
        assert list(found.AVAL * MONTH) == pytest.approx(days)
        assert list(found.CNSR) == [day.count("+") for day in wanted]
    assert list(found.TGAP * MONTH) == pytest.approx([b - a for a, b in zip([0, *days], days, strict=False)])


def test_events_of_one_day_are_in_the_reviewers_order_and_a_death_is_last(built):
    assert records(in_order(built, "E02", "PRIMKTH"), "SRCSEQ") == [(2,), (1,), (None,)]
    assert records(in_order(built, "E07", "PRIMKTH"), "SRCSEQ") == [(2,), (1,), (1,)]


@each(RESULTS)
def test_laboratory_results(built, case):
    keys = {"PARAMCD": case["PARAMCD"], "AVISIT": "Baseline" if case["visit"] == "2" else f"Visit {case['visit']}"}
    check(built["ADLB"].dropna(subset="AVAL"), case, USUBJID=case["who"], ANL01FL="Y", **keys)


def test_a_percentage_without_a_white_cell_count_gives_no_value(built):
    assert records(built["ADLB"].query("USUBJID == 'A02'").dropna(subset="AVAL"), "PARAMCD") == [("WBC",)]


@pytest.mark.parametrize("cause", ["NON-CV", ""])
def test_a_death_of_an_unknown_class_is_not_taken_for_cardiovascular(tiny_specs, cause):
    (row,) = (row for row in adam.load_spec("colcot").variables if row.variable == "DTHCLASS")
    with pytest.raises(adam.AdamError, match=r"(?s)An adjudicated death must be.*A05"):
        derive(row.derivation, f"USUBJID | ADJEVENT | DTHCLASS\nA04 | DEATH | UNDETERMINED\nA05 | DEATH | {cause}")


def test_until_a_death_is_adjudicated_no_class_is_needed(tiny_specs):
    (row,) = (row for row in adam.load_spec("colcot").variables if row.variable == "DTHCLASS")
    assert derive(row.derivation, "USUBJID | ADJEVENT\nA04 | STROKE") == [None]
    with pytest.raises(adam.AdamError, match="An adjudicated death must be"):
        derive(row.derivation, "USUBJID | ADJEVENT\nA04 | DEATH")


def test_each_kind_of_adverse_event_is_in_its_tables(results):
    """Each subject of KINDS has one event, so a table's first line counts those that belong in it."""
    tables = {row.id: row for row in adam.load_spec("colcot").outputs}
    counts = results.query("analysis == 'ae_overview' and variable_label == 'Any event' and statistic == 'count'")
    for number in range(1, 12, 2):
        subset = tables[f"table_3_2_{number}"].subsets
        assert tables[f"table_3_2_{number + 1}"].subsets == subset
        own = counts[counts.subset.isin([subset] if isinstance(subset, str) else subset)]
        arms = [arm(who) for who, (_, numbers) in KINDS.items() if number in numbers]
        wanted = {"Colchicine": arms.count("Colchicine"), "Placebo": arms.count("Placebo"), "Total": len(arms)}
        assert dict(zip(own.treatment, own.value, strict=True)) == wanted, number


def test_compliance_leaves_out_those_who_never_started_or_had_stopped(results):
    """6.3.7. Visit 5 asks one B subject and all the others. Eight say there that they stopped."""
    asked = set(SUBJECTS) - {f"B{n:02}" for n in range(1, 13) if n != 7} - {"P00", "P05"}
    counted = asked - {"P03", "P04"} - {"A10", "A11", "A12", "E01", "E02", "P01", "P02", "P24"}
    visit = results.query("group1_level == 'Visit 5' and treatment == 'Total' and category1 == 'Y'")
    assert result(visit, "compliance_on", "count") == [len(counted)]


def test_the_primary_analysis(results):
    """6.4.1, by lifelines' log-rank test and statsmodels' Cox model on the days that were worked out on paper."""
    from lifelines.statistics import multivariate_logrank_test
    from statsmodels.duration.hazard_regression import PHReg

    ends = {"A08": 232, "A10": 232, "A16": 210, "B03": 98, "B04": 98, "B07": 262, "B08": 276, "B09": 118, "B10": 89}
    ends |= dict.fromkeys(["B01", "B02", "B06", "B11", "B12"], 88) | {"M01": 439, "M02": 380}
    times = {who: (ends.get(who, 366), False) for who in SUBJECTS if who not in ("P00", "P05")}
    times |= {case["who"]: (int(case["day"]), case["CNSR"] == "0") for case in TIMES if case["PARAMCD"] == "PRIMARY"}
    days, events = map(list, zip(*times.values(), strict=True))
    treated = [float(arm(who) == "Colchicine") for who in times]
    fit = PHReg(np.array(days), np.array(treated)[:, None], np.array(events), ties="breslow").fit()
    ratio = [result(results, "primary", f"hazard_ratio{part}")[0] for part in ("", "_lower", "_upper")]
    assert ratio == pytest.approx([math.exp(each) for each in (fit.params[0], *fit.conf_int()[0])])
    p = multivariate_logrank_test(days, treated, events).p_value
    assert result(results, "primary", "logrank_p") == result(results, "decision", "raw_p") == [pytest.approx(p)]
    assert result(results, "decision", "family_alpha") == [0.049]


def test_the_design_figures(results):
    """6.1 and 6.2.1 print the events and the levels. The subjects follow from the chance of an event by the end."""
    assert result(results, "size", "events_needed") == [301]
    assert [round(level, 4) for level in result(results, "levels", "nominal_alpha")] == [0.0030, 0.0490]
    events = 4 * (1.959964 + 0.841621) ** 2 / math.log(0.724) ** 2
    placebo, lost = -math.log(0.93) / 24, -math.log(0.99) / 12

    def chance(hazard):
        both = hazard + lost
        return hazard / both * (1 - (math.exp(-24 * both) - math.exp(-42 * both)) / (18 * both))

    each_arm = events / (chance(placebo) + chance(0.724 * placebo))
    assert result(results, "size", "subjects_needed") == [2 * math.ceil(each_arm)] == [3712]


def test_section_7_is_there_under_its_own_numbers():
    last = {"1.1": 2, "1.2": 3, "1.3": 1, "1.4": 2, "1.5": 3, "2.1": 2, "2.2": 1, "2.3": 7, "2.4": 4, "2.5": 2}
    last |= {"2.6": 6, "2.7": 2, "2.8": 1, "3.1": 1, "3.2": 12}
    tables = [("table", f"{part}.{n}") for part, count in last.items() for n in range(1, count + 1)]
    assert len(tables) == 49
    listed = {*tables, *(("figure", str(n)) for n in range(1, 15)), *(("listing", str(n)) for n in range(1, 18))}
    found = {}
    for row in adam.load_spec("colcot").outputs:
        kind = {"": "table", "wide": "table", "crosstab": "table"}.get(row.layout, row.layout)
        kind = kind if kind in ("table", "listing") else "figure"
        assert row.id == f"{kind}_{row.number.replace('.', '_')}"
        found[kind, row.number] = row
    assert listed == {key for key, row in found.items() if "not in the plan's list" not in row.footnotes}
    endpoints = ["PRIMARY", "DEATH", "CVDEATH", "ARREST", "MI", "STROKE", "ANGINA", "MACE4"]
    endpoints += ["VTE", "AFIB", "HFHOSP", "REVASC"]
    shown = [found[key] for key in tables if key[1][:3] in ("2.2", "2.3", "2.4")]
    shown += [found["figure", str(n)] for n in range(2, 14)]
    assert [list(row.parameters) for row in shown] == [[each] for each in endpoints * 2]
