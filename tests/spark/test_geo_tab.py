"""The Geo tab, the metrics and the last log line, on a UI behind a proxy prefix and access control."""

import json
import re
import urllib.error
import urllib.request

import pytest
from faulty_engine import FaultyEngine
from launching import SPARK, compile_java, shell_script
from rig import start_rig, wait_for

from sparkgeo.inputs.decision_log import read_records
from sparkgeo.report.gathering import gather
from sparkgeo.report.stages import NOTICEABLE_S

pytestmark = [pytest.mark.spark, pytest.mark.in_ci]
HOSTILE = '<img src=x onerror="window.hacked=1">'
SINK = "spark.metrics.conf.*.sink.prometheusServlet"
FILTER = """
import {0}.servlet.*;
import {0}.servlet.http.*;
public class UserFilter implements Filter {{
  public void init(FilterConfig config) {{}}
  public void destroy() {{}}
  public void doFilter(ServletRequest request, ServletResponse response, FilterChain chain)
      throws java.io.IOException, ServletException {{
    chain.doFilter(new HttpServletRequestWrapper((HttpServletRequest) request) {{
      public String getRemoteUser() {{ return getHeader("User"); }}
    }}, response);
  }}
}}
"""


def test_the_tab_the_metrics_and_the_summary(browser, tmp_path):
    (tmp_path / "UserFilter.java").write_text(
        FILTER.format("jakarta" if any(SPARK.glob("jars/*_2.13-4*")) else "javax")
    )
    compile_java(tmp_path / "UserFilter.java", tmp_path / "classes")
    engine = FaultyEngine(tmp_path)
    conf = {
        "spark.sparkgeo.python": str(engine.python),
        "spark.ui.enabled": "true",
        "spark.ui.port": "0",
        "spark.ui.filters": "UserFilter",
        "spark.acls.enable": "true",
        "spark.ui.view.acls": "alice",
        "spark.driver.extraClassPath": str(tmp_path / "classes"),
        f"{SINK}.class": "org.apache.spark.metrics.sink.PrometheusServlet",
        f"{SINK}.path": "/metrics/prometheus",
    }
    with start_rig(tmp_path, conf) as rig:
        url, direct = (
            rig.call("jobs:ui_address"),
            urllib.request.build_opener(urllib.request.ProxyHandler({})),
        )

        def get(path, **headers):
            return (
                direct.open(urllib.request.Request(f"{url}/{path}", headers=headers), timeout=60)
                .read()
                .decode()
            )

        rig.run("described_shuffle", description=HOSTILE)
        wait_for(lambda: any(record["type"] == "query" for record in rig.records()), "the query's end")
        seen = browser.visit(f"{url}/geo/", tmp_path / "tab.png")
        assert "The engine is running." in seen["text"] and "Its bottleneck is" in seen["text"]
        assert "it has too little input to matter" in seen["text"] and seen["heat_cells"] == 9
        assert HOSTILE in seen["text"] and not seen["hacked"]
        assert seen["requests"] and all(request.startswith(url) for request in seen["requests"])

        proxied = get("geo/", **{"User": "alice", "X-Forwarded-Context": "/proxy/app"})
        assert 'href="/proxy/app/geo/"' in proxied and 'href="/proxy/app/jobs/"' in proxied
        with pytest.raises(urllib.error.HTTPError, match="403"):
            get("geo/", User="mallory")

        account = gather(read_records(rig.application.log_dir))
        metrics = dict(re.findall(r"SparkGeoPlugin_(\w+)\S* (\S+)", get("metrics/prometheus/")))
        assert int(metrics["crossSiteBytes_Count"]) == account.total("cross_site_bytes") > 0
        assert float(metrics["cost_Value"]) == pytest.approx(account.total("cost"))
        for kind, traffic in account.traffic.items():
            assert int(metrics[f"{kind}CrossSiteBytes_Count"]) == traffic.size_bytes
        assert re.search(r"shuffles\s.*\smeasured", seen["text"])
        assert int(metrics["estimatedBytes_Count"]) == account.all_traffic.estimated_bytes
        assert int(metrics["unplacedBytes_Count"]) == account.total("unplaced_bytes")
        (planned,) = [stage for stage in account.stages if stage.action]
        saved_s = float(metrics["secondsSaved_Value"]) - float(metrics["secondsLost_Value"])
        assert saved_s == pytest.approx(planned.saving.seconds, abs=NOTICEABLE_S)
        assert int(metrics["fallbacks_Count"]) == len(account.fallbacks)
        assert int(metrics["decisionTime_Count"]) == 1 == int(metrics["engineUp_Value"])

        rig.run("whole_queries:slower_than_forecast")
        account = gather(read_records(rig.application.log_dir))
        metrics = dict(re.findall(r"SparkGeoPlugin_(\w+)\S* (\S+)", get("metrics/prometheus/")))
        assert int(metrics["slowerStages_Count"]) == len(account.slower_stages) >= 1
        assert float(metrics["secondsLost_Value"]) == pytest.approx(account.total("lost_s"))
        assert "Planned, at a loss: " in get("geo/")

        shell_script(engine.python, "exit 3")
        engine.signal()
        rig.run("frame_shuffle", outcomes=False)
        page = get("geo/")
        assert "Stages are left to Spark: the engine" in page and "The details cannot be drawn" in page
        gauges = json.loads(get("metrics/json/"))["gauges"]
        assert [gauge["value"] for name, gauge in gauges.items() if name.endswith("engineUp")] == [0]
    summary = r"sparkgeo: 46 of \d+ tasks planned, 46 of those on plan; .* of the planned stages lost "
    assert len(re.findall(summary, rig.driver_log())) == 1
