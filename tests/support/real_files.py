"""Third parties' files, which are not in the project, and what each should give."""

# File, options, first month, last month, one month and its return.
SERIES = [
    ("uk_total_return.csv", {}, "1980-10", "2017-12", "2008-10", -0.119002),
    ("exeter_monthlyfactors.csv", {"column": "rm"}, "1980-10", "2017-12", "2008-10", -0.119002),
    ("japan_total_return.csv", {}, "1971-02", "2023-06", "2008-10", -0.209436),
    ("F-F_Research_Data_Factors.CSV", {}, "1926-07", "2024-12", "2008-10", -0.1715),
    ("yahoo_SP500TR_monthly.csv", {}, "1988-02", "2018-04", "2008-10", -0.167951),
    ("yfinance_SP500TR_monthly.csv", {}, "1988-03", "2024-12", "2008-10", -0.167951),
    ("yahoo_N225_daily.csv", {}, "2014-02", "2018-12", "2016-06", -0.096261),
    ("fred_NIKKEI225.csv", {}, "2010-08", "2017-06", "2016-06", -0.096261),
    ("investing_TOPIX_monthly.csv", {}, "2013-01", "2024-11", "2020-03", -0.071369),
    ("investing_TOPIX_daily.csv", {}, "2020-02", "2022-03", "2020-03", -0.071369),
    ("msci_historyIndex.xls", {}, "1970-01", "2023-03", "2008-10", -0.212750),
]
# File, options, q at 65.
MORTALITY = [
    ("t2386_S1PMA.xml", {}, 0.011239),
    ("t2579_ILT15_male.xml", {}, 0.01478),
    ("t2360_AM92_select.xml", {}, 0.014243),
    ("t3123_RP2014_male_3tables.xml", {"table": "1"}, 0.008277),
    ("t3123_RP2014_male_3tables.xml", {"table": "healthy annuitant"}, 0.011013),
    ("t3123_RP2014_male_3tables.xml", {"table": "3"}, 0.031685),
    ("abs_3302055001DO001_20082010.csv", {"sex": "male"}, 0.01106),
    ("ons_nationallifetables3yearuk.xlsx", {"sheet": "2017-2019", "sex": "male"}, 0.012025),
    ("hmd_USA_mltper_1x1.txt", {"year": 2019}, 0.01613),
]
# File, words of the refusal that it gets with no options.
REFUSED = [
    ("markets/exeter_monthlyfactors.csv", "smb, hml, umd, rf, rm, rmrf"),
    ("mortality/t3123_RP2014_male_3tables.xml", "Disabled Retiree"),
    ("mortality/t2583_ScaleG2_male.xml", "not death rates"),
    ("mortality/abs_3302055001DO001_20082010.csv", "`sex`"),
    ("mortality/ons_nationallifetables3yearuk.xlsx", "Set `s"),
    ("mortality/hmd_USA_mltper_1x1.txt", "1933 to 2021"),
]
