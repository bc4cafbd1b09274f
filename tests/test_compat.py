"""seqdesign.compat: the manual's examples, the recorded cases, and R's files."""

import inspect
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import recorded
from numpy.testing import assert_allclose, assert_array_equal

from seqdesign.compat import (
    VEpowerPP,
    censTrial,
    getBlockSize,
    monitorTrial,
    rankTrial,
    rfiles,
    simTrial,
)

# The arguments that the manual's examples share.
SIMULATION = {
    "aveVE": [0, 0.2, 0.4],
    "VEmodel": "half",
    "vePeriods": [1, 27, 79],
    "enrollPeriod": 78,
    "enrollPartial": 13,
    "enrollPartialRelRate": 0.5,
    "dropoutRate": 0.05,
    "infecRate": 0.04,
    "fuTime": 156,
    "visitSchedule": [0, *(13 / 3 * np.arange(1, 5)), *np.linspace(26, 156, 16)],
    "missVaccProb": [0, 0.05, 0.1, 0.15],
    "VEcutoffWeek": 26,
    "nTrials": 5,
    "stage1": 78,
    "randomSeed": 300,
}
STAGES = {"stage1": 78, "stage2": 156}
MONITORING = STAGES | {
    "harmMonitorRange": [10, 100],
    "alphaPerTest": None,
    "nonEffStartMethod": "FKG",
    "nonEffInterval": 20,
    "lowerVEnoneff": 0,
    "upperVEnoneff": 0.4,
    "highVE": 0.7,
    "stage1VE": 0,
    "lowerVEuncPower": 0,
    "alphaNoneff": 0.05,
    "alphaHigh": 0.05,
    "alphaStage1": 0.05,
    "alphaUncPower": 0.05,
    "estimand": "cuminc",
    "lagTime": 26,
}
RANKING = STAGES | {"idxHighestVE": 2, "headHead": [[2, 1]], "lowerVE": 0, "alpha": 0.05}
PER_PROTOCOL = {"lowerVEuncPower": 0, "alphaUncPower": 0.05, "VEcutoffWeek": 26, "stage1": 78}
THEIR_FILES = "nPlac=300_nVacc=300_aveVE=0.4_infRate=0.2"


@pytest.fixture(scope="module")
def example():
    simulated = simTrial(N=[1000, 700, 700], **SIMULATION)
    monitored = monitorTrial(dataFile=simulated, **MONITORING)
    return simulated, monitored, censTrial(dataFile=simulated, monitorFile=monitored, **STAGES)


def by_hand(data, arm, reference=0, lag=0, horizon=np.inf):
    """VE and its lower 95% limit, from the definitions and with none of the engine."""
    time = (data["exit"] - data["entry"]).round(6)
    log_incidence, variance = [], 0
    for group in (arm, reference):
        mine = time[data["trt"] == group]
        events = mine[(data["event"] == 1) & (time > lag) & (time <= horizon)]
        at_risk = np.array([(mine >= t).sum() for t in events])
        hazard = (1 / at_risk).sum()
        log_incidence.append(np.log(1 - np.exp(-hazard)))
        variance += (1 / at_risk**2).sum() / np.expm1(hazard) ** 2
    log_ratio = log_incidence[0] - log_incidence[1]
    return 1 - np.exp(log_ratio), 1 - np.exp(log_ratio + 1.959964 * np.sqrt(variance))


def test_the_getblocksize_examples():
    assert getBlockSize(nvec=[375, 375]) == 2
    assert getBlockSize(nvec=[375, 375], range=[10, np.inf]) == 10
    assert getBlockSize(nvec=[30, 510, 390]) == 31
    assert getBlockSize(nvec=[30, 510, 390], range=[10, 30]) is None


def test_the_simtrial_example():
    with pytest.warns(UserWarning, match="allocates 12:9:9"):
        simulated = simTrial(N=[1000, 700, 700], blockSize=30, **SIMULATION)
    counts = [simulated[field] for field in ("nTrials", "N", "nArms", "blockSize", "randomSeed")]
    assert counts == [5, 2400, 3, 30, 300]
    assert_allclose(simulated["VEs"]["T2"], [0.24, 0.48, 0.4])
    for data, events in zip(simulated["trialData"], simulated["NinfStage1"], strict=True):
        assert list(data) == ["trt", "entry", "exit", "event", "pp1", "pp2", "pp3", "pp4"]
        assert np.bincount(data["trt"]).tolist() == [960, 720, 720]
        assert_array_equal(
            events, np.bincount(data.query("event == 1 and exit - entry < 78.01")["trt"])
        )


def test_the_monitortrial_example(example):
    simulated, monitored, _ = example
    assert [len(arms) for arms in monitored] == [2] * 5
    for data, events, arms in zip(
        simulated["trialData"], simulated["NinfStage1"], monitored, strict=True
    ):
        for arm, end in enumerate(arms, start=1):
            seen = data[data["entry"] < end["stopTime"]].assign(
                event=lambda d, t=end["stopTime"]: d["event"] * (d["exit"] <= t + 1e-8),
                exit=lambda d, t=end["stopTime"]: d["exit"].clip(upper=t),
            )
            ve, lower = by_hand(seen, arm, horizon=78)
            assert [end["stopVE"], end["stopVE_CI"][0]] == pytest.approx([ve, lower], abs=1e-6)
            assert bool(end["altDetected"]) == (lower > 0) == (end["boundHit"] == "Eff")
            assert end["totInfectSplit"].tolist() == [events[0], events[arm]]
            assert end["lastExitTime"] == data[data["trt"].isin([0, arm])]["exit"].max()
            assert end["summObj"]["infectTotal"][0] == end["firstNonEffCnt"] == 61
            if end["boundHit"] != "NonEffFinal":
                assert end["stopInfectCnt"] == end["summObj"]["infectTotal"].iloc[-1] or lower > 0
            assert end["finalHRci"] is None


def test_the_censtrial_example(example):
    for data, arms, blinded in zip(example[0]["trialData"], *example[1:], strict=True):
        for arm, end in enumerate(arms, start=1):
            before, after = (d[d["trt"] == arm].reset_index(drop=True) for d in (data, blinded))
            if end["boundHit"] == "Eff":
                pd.testing.assert_frame_equal(before, after)
            else:
                assert len(after) == (before["entry"] < end["stopTime"]).sum()
                assert after["exit"].max() <= after["entry"].max() + 78 + 1e-9


def test_the_ranktrial_example(example):
    blinded, result = example[2], rankTrial(censFile=example[2], **RANKING)
    selected = [
        by_hand(d, 2)[0] > by_hand(d, 1)[0] and by_hand(d, 2, horizon=78)[1] > 0 for d in blinded
    ]
    assert result["rankSelectPw"] == np.mean(selected)
    wins = [
        [min(by_hand(d, 2, rival, horizon=h)[1] for rival in (0, 1)) > 0 for h in (78, 156)]
        for d in blinded
    ]
    assert_array_equal(result["headHeadPw"], [np.mean(wins, axis=0)])


def test_the_vepowerpp_example():
    simulated = simTrial(N=[1000, 1000], **SIMULATION | {"aveVE": [0, 0.4]})
    blinded = censTrial(simulated, monitorTrial(simulated, **MONITORING), **STAGES)
    [result] = VEpowerPP(dataList=[blinded], **PER_PROTOCOL)
    for cohort in range(4):
        found = np.array(
            [by_hand(d[d[f"pp{cohort + 1}"] == 1], 1, lag=26, horizon=78) for d in blinded]
        )
        assert result["VE"][cohort] == pytest.approx(found[:, 0].mean())
        assert result["VEpwPP"][cohort] == (found[:, 1] > 0).mean()


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """The manual's examples with saveDir, each step reading the last one's file by its name."""
    folder = tmp_path_factory.mktemp("saved")
    name, keys = "nPlac=1400_nVacc=1000_1000_aveVE=0.2_0.4_infRate=0.04", {"saveDir": folder}
    simulated = simTrial(N=[1400, 1000, 1000], **SIMULATION | {"nTrials": 30}, **keys)
    monitorTrial(f"simTrial_{name}.RData", **MONITORING, **keys)
    censTrial(f"simTrial_{name}.RData", f"monitorTrial_{name}_cuminc.RData", **STAGES, **keys)
    ranked = rankTrial(f"trialDataCens_{name}_cuminc.RData", **RANKING, **keys)
    power = VEpowerPP([f"trialDataCens_{name}_cuminc.RData"], **PER_PROTOCOL, **keys)
    return folder, simulated, ranked, power


def test_the_examples_with_savedir_equal_those_in_memory(saved):
    _, simulated, ranked, power = saved
    blinded = censTrial(simulated, monitorTrial(simulated, **MONITORING), **STAGES)
    np.testing.assert_equal(ranked, rankTrial(blinded, **RANKING))
    np.testing.assert_equal(power, VEpowerPP([blinded], **PER_PROTOCOL))


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_r_loads_what_we_save_in_the_manuals_shape(saved):
    folder, simulated, ranked, power = saved
    script = """
    open <- function(pattern, name) {
      stopifnot(load(list.files(pattern = pattern)) == name); get(name) }
    sim <- open("^simTrial", "trialObj"); out <- open("^monitorTrial", "out")
    cens <- open("^trialDataCens", "trialListCensor"); rank <- open("^rankTrial", "out")
    pw <- open("^VEpwPP", "pwList"); arm <- out[[30]][[2]]
    stopifnot(is.data.frame(sim$trialData[[30]]), nrow(sim$trialData[[1]]) == sim$N,
      is.integer(sim$trialData[[1]]$trt), names(sim$trtAssgnProbs) == c("C1", "T1", "T2"),
      sim$infecRates$trt[1] == "C1", is.na(sim$enrollSchedule$end[2]), is.character(arm$boundHit),
      is.data.frame(arm$summObj), is.logical(arm$summObj$stopCrit), is.table(arm$totInfectSplit),
      sum(arm$totInfectSplit) == arm$totInfectCnt, is.logical(arm$altDetected["0"]),
      is.null(arm$finalHRci), length(cens) == 30, is.data.frame(cens[[1]]),
      dim(rank$headHeadPw) == c(1, 2))
    cat(sum(sim$trialData[[3]]$event), rank$headHeadPw[1, 2], pw[[1]]$VEpwPP[4])
    """
    done = subprocess.run(
        ["Rscript", "-"], input=script, cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    expected = (
        simulated["trialData"][2]["event"].sum(),
        ranked["headHeadPw"][0, 1],
        power[0]["VEpwPP"][3],
    )
    assert [float(word) for word in done.stdout.split()] == pytest.approx(expected, abs=1e-6)


def test_seqdesigns_own_files_open_and_each_gives_the_next(tmp_path):
    folder = shutil.copytree(recorded.DATA / "rdata", tmp_path / "r")
    sim, mon = f"simTrial_{THEIR_FILES}.RData", f"monitorTrial_{THEIR_FILES}_cuminc.RData"
    cens = f"trialDataCens_{THEIR_FILES}_cuminc.RData"
    keys = {"saveDir": folder, "saveFile": "ours.RData"}
    ours = monitorTrial(sim, **MONITORING | {"alphaPerTest": 0.0135}, **keys)
    for [mine], [theirs] in zip(ours, rfiles.given("", mon, folder, "out"), strict=True):
        assert mine["boundHit"] == theirs["boundHit"][0]
        for field in ("stopTime", "stopVE", "stopVE_CI", "altDetected", "firstNonEffCnt"):
            assert_allclose(mine[field], np.asarray(theirs[field]), atol=1e-6)
    blinded = censTrial(sim, mon, **STAGES, **keys)
    for mine, theirs in zip(
        blinded, rfiles.given("", cens, folder, "trialListCensor"), strict=True
    ):
        assert_allclose(mine, theirs.sort_values("entry")[list(mine)].astype(float), atol=1e-8)
    [power] = VEpowerPP([cens], **PER_PROTOCOL, saveDir=folder)
    assert_allclose(power["VE"], VEpowerPP([blinded], **PER_PROTOCOL)[0]["VE"])

    design = rfiles.given("", sim, folder, "trialObj")
    same = simTrial([300, 300], **SIMULATION | {"aveVE": [0, 0.4], "infecRate": 0.2})
    assert set(same) == set(design)
    for field in ("N", "nArms", "trtAssgnProbs", "blockSize", "fuTime"):
        assert_allclose(same[field], np.asarray(design[field]))
    assert_allclose(list(same["rates"].values()), np.ravel(list(design["rates"].values())))
    for field in ("enrollSchedule", "infecRates"):
        numbers = design[field].select_dtypes("number")
        assert_allclose(same[field][list(numbers)], numbers)


def frames(name, file):
    """Each trial's rows, shuffled."""
    data = recorded.table(name, file).sample(frac=1, random_state=1)
    return [rows.drop(columns="trial") for _, rows in data.groupby("trial")]


@pytest.mark.parametrize("name", recorded.CASES)
def test_recorded_cases_pass_through_whatever_the_row_order(name):
    case = recorded.arguments(name)
    shares = np.array(case["N"]) / sum(case["N"])
    data = {
        "trialData": frames(name, "trials.parquet"),
        "nArms": len(shares),
        "trtAssgnProbs": shares,
    }
    monitored = monitorTrial(data, **case["monitorTrial"])
    ours, theirs = (
        pd.DataFrame([e for arms in monitored for e in arms]),
        recorded.table(name, "outcomes.csv"),
    )
    assert_array_equal(ours["boundHit"], theirs["boundHit"])
    numbers = ["stopTime", "stopVE", "firstNonEffCnt", "stage1complete"]
    assert_allclose(ours[numbers].astype(float), theirs[numbers], atol=1e-6)
    assert_allclose(np.stack(ours["stopVE_CI"]), theirs[["lower", "upper"]], atol=1e-6)
    assert_array_equal(np.stack(ours["altDetected"]), theirs[["altDetected1", "altDetected2"]])

    blinded = censTrial(data, monitored, **STAGES)
    if "VEpowerPP" in case:
        totals = recorded.table(name, "censored_totals.csv").groupby("trial")["person_weeks"].sum()
        assert_allclose([(d["exit"] - d["entry"]).sum() for d in blinded], totals)
        theirs = recorded.table(name, "per_protocol.csv")
        results = VEpowerPP([[trial] for trial in blinded], **case["VEpowerPP"])
        kept = theirs["ve"].notna()
        for field, column in (("VE", "ve"), ("VEpwPP", "rejected")):
            assert_allclose(
                np.ravel([r[field] for r in results])[kept], theirs[column][kept], atol=1e-6
            )
    else:
        result = rankTrial(frames(name, "censored.parquet"), **case["rankTrial"])
        assert result.keys() == case["rankTrial_result"].keys()
        for field, value in case["rankTrial_result"].items():
            assert_array_equal(np.ravel(result[field]), np.ravel(value))


def test_continuous_event_times_are_monitored():
    rng, trt = np.random.default_rng(1), np.arange(800) % 2
    entry, time = rng.uniform(0, 50, 800), rng.exponential(200 * (1 + trt))
    frame = pd.DataFrame(
        {"trt": trt, "entry": entry, "exit": entry + time.clip(max=156), "event": time < 156}
    )
    data = {"trialData": [frame], "nArms": 2, "trtAssgnProbs": [0.5, 0.5]}
    [[end]] = monitorTrial(data, **MONITORING | {"estimand": "com", "nonEffIntervalUnit": "t"})
    assert end["boundHit"] == "Eff"
    assert end["stopVE"] == pytest.approx(by_hand(frame, 1, horizon=78)[0])
    assert end["finalHRci"][0] < 0.5 < end["finalHRci"][1]


def test_verbose_prints_a_summary_and_can_be_turned_off(example, capsys):
    monitorTrial(example[0], **MONITORING)
    assert "Arm 2, share of 5 trials: Harm 0.000" in capsys.readouterr().out
    monitorTrial(example[0], **MONITORING, verbose=False)
    assert capsys.readouterr().out == ""


def test_arguments_come_in_the_manuals_order():
    usage = {
        simTrial: "N aveVE VEmodel vePeriods enrollPeriod enrollPartial enrollPartialRelRate "
        "dropoutRate infecRate fuTime visitSchedule missVaccProb VEcutoffWeek nTrials blockSize "
        "stage1 saveFile saveDir verbose randomSeed",
        monitorTrial: "dataFile stage1 stage2 harmMonitorRange harmMonitorAlpha alphaPerTest "
        "nonEffStartMethod nonEffStartParams nonEffInterval nonEffIntervalUnit lowerVEnoneff "
        "upperVEnoneff highVE stage1VE lowerVEuncPower alphaNoneff alphaHigh alphaStage1 "
        "alphaUncPower estimand laggedMonitoring lagTime saveFile saveDir verbose",
        censTrial: "dataFile monitorFile stage1 stage2 saveFile saveDir verbose",
        rankTrial: "censFile idxHighestVE headHead poolHead lowerVE stage1 stage2 alpha "
        "saveDir verbose",
        VEpowerPP: "dataList lowerVEuncPower alphaUncPower VEcutoffWeek stage1 outName "
        "saveDir verbose",
    }
    for function, names in usage.items():
        assert list(inspect.signature(function).parameters) == names.split()


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda d: d.drop(columns="event"), r"trialData\[1\] has no column 'event'"),
        (
            lambda d: d.assign(exit=d["entry"] * 0.5),
            r"trialData\[1\] has an exit .* before its entry",
        ),
        (lambda d: d.assign(trt=7), "trt = 7"),
        (lambda d: d.assign(entry=np.nan), "entry = nan"),
    ],
)
def test_bad_data_gets_its_cause(example, spoil, words):
    first, second = example[0]["trialData"][:2]
    with pytest.raises(ValueError, match=words):
        monitorTrial(example[0] | {"trialData": [first, spoil(second)]}, **MONITORING)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"estimand": "co"}, "estimand = 'co'"),
        ({"highVE": 70}, "highVE .* write 0.7"),
        ({"nonEffStartMethod": "f"}, "method 'fixed' needs N1"),
        ({"alphaHigh": 5}, "alphaHigh = 5"),
    ],
)
def test_a_bad_argument_is_named_as_in_r(example, changes, words):
    with pytest.raises(ValueError, match=words):
        monitorTrial(example[0], **MONITORING | changes)


def test_the_fkg_start_may_have_its_own_alpha(example):
    # By hand: 1.6449^2 / (p (1 - p) log(0.6)^2) is 42.8 for p = 700/1700, and with 1.96 it is 60.8.
    for alpha, count in ((0.1, 43), (0.05, 61)):
        start = {"nonEffStartParams": {"upperVEnoneff": 0.4, "alphaNoneff": alpha}}
        ends = [end for arms in monitorTrial(example[0], **MONITORING | start) for end in arms]
        assert {end["firstNonEffCnt"] for end in ends if end["boundHit"] != "Harm"} == {count}


@pytest.mark.parametrize("na", [None, np.nan, pd.NA, "NA"], ids=repr)
def test_the_harm_range_may_end_in_na(na):
    harmful = simTrial(N=[1000, 700, 700], **SIMULATION | {"aveVE": [0, -1, -2]})

    def stops(end, **changes):
        out = monitorTrial(harmful, **MONITORING | {"harmMonitorRange": [10, end]} | changes)
        return [(end["boundHit"], end["stopTime"]) for arms in out for end in arms]

    assert stops(na) == stops(100)
    assert "Harm" in dict(stops(na))
    with pytest.raises(ValueError, match="may end in NA only"):
        stops(na, nonEffStartMethod="?", nonEffStartParams={"minCnt": 50})


@pytest.mark.parametrize(
    ("function", "name", "words"),
    [
        (monitorTrial, "minCnt", "nonEffStartParams.*non_efficacy.looks.start.min_events"),
        (monitorTrial, "effCohort", "use monitoring.efficacy"),
        (monitorTrial, "post6moMonitor", "laggedMonitoring"),
        (monitorTrial, "upperVENoneff", "Did you mean upperVEnoneff"),
        (simTrial, "veByPeriod", "use trial.ve_profile: {kind: steps"),
    ],
)
def test_an_argument_of_another_version_is_answered_with_its_key(function, name, words):
    with pytest.raises(TypeError, match=words):
        function(**{name: 1})


def test_a_damaged_or_wrong_file_gets_its_cause(tmp_path, example):
    whole = (recorded.DATA / "rdata" / f"simTrial_{THEIR_FILES}.RData").read_bytes()
    for content in (whole[:9000], b"trt,entry\n", b""):
        (tmp_path / "bad.RData").write_bytes(content)
        with pytest.raises(ValueError, match=r"damaged, or is not an \.RData file"):
            monitorTrial("bad.RData", **MONITORING, saveDir=tmp_path)
    (tmp_path / "sim.RData").write_bytes(whole)
    with pytest.raises(ValueError, match=r"holds trialObj \(from simTrial\), not trialListCensor"):
        rankTrial("sim.RData", **RANKING, saveDir=tmp_path)
    with pytest.raises(ValueError, match="monitorFile must be"):
        censTrial(example[0], example[1][:2], **STAGES)
