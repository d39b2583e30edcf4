# Run by `promtool test rules alerts.test.yml`. A sample is one scrape, so `0+15x40` is ten minutes
# of one-second intervals.

rule_files: [rules.yml, alerts.yml]
evaluation_interval: 15s
group_eval_order: [pathproof-rules, pathproof-alerts]

tests:
  - name: an attack is one page that says why, and its end resolves it
    interval: 15s
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="ok"}
        values: 0+15x40 600x39 615+15x39
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 0x40 15+15x39 600x39
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="tampering"}
        values: 0x40 15+15x39 600x39
      - series: pathproof_path_sent_packets_total{site="west",instance="w",path="p",class="all",protocol="sketch"}
        values: 0+15000x120
      - series: pathproof_path_lost_packets_total{site="west",instance="w",path="p",class="all",protocol="sketch"}
        values: 0x40 1500+1500x39 60000x39
      - series: pathproof_path_added_packets_total{site="west",instance="w",path="p",class="all",protocol="sketch"}
        values: 0x40 750+750x39 30000x39
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sampling",verdict="ok"}
        values: 0+15x40 600x39 615+15x39
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sampling",verdict="alarm"}
        values: 0x40 15+15x39 600x39
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sampling",cause="loss"}
        values: 0x40 15+15x39 600x39
      - series: pathproof_path_sent_packets_total{site="west",instance="w",path="p",class="all",protocol="sampling"}
        values: 0+15000x120
      - series: pathproof_path_lost_packets_total{site="west",instance="w",path="p",class="all",protocol="sampling"}
        values: 0x40 1500+1500x39 60000x39
      - series: pathproof_path_added_packets_total{site="west",instance="w",path="p",class="all",protocol="sampling"}
        values: 0x120
    promql_expr_test:
      - expr: &ever count by (alertname, severity) (last_over_time(ALERTS{alertstate="firing",site!=""}[1d]))
        eval_time: 10m30s
        exp_samples: []
      - expr: &now count by (alertname, severity) (ALERTS{alertstate="firing",site!=""})
        eval_time: 10m45s
        exp_samples:
          - {labels: '{alertname="PathproofPathFailing",severity="critical"}', value: 1}
      - expr: *now
        eval_time: 24m30s
        exp_samples:
          - {labels: '{alertname="PathproofPathFailing",severity="critical"}', value: 1}
      - {expr: *now, eval_time: 25m, exp_samples: []}
    alert_rule_test:
      - alertname: PathproofPathFailing
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: critical, site: west, instance: w, path: p}
            exp_annotations:
              summary: Path p from west is failing
              description: |
                loss in class all, by sampling: 300 of the recent intervals. Packets sent 300000, lost 30000 (10%), added 0.
                tampering in class all, by sketch: 300 of the recent intervals. Packets sent 300000, lost 30000 (10%), added 15000.
              runbook_url: file:///usr/share/doc/pathproof/docs/runbook.md#pathproofpathfailing

  - name: an attack that falls between scrapes pages
    interval: 15s
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="ok"}
        values: 0+15x4 74+15x4 148+15x4 222+15x4 296+15x4 370+15x4 444+15x4 518+15x4 592
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 0x4 1x4 2x4 3x4 4x4 5x4 6x4 7x4 8
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="loss"}
        values: 0x4 1x4 2x4 3x4 4x4 5x4 6x4 7x4 8
      - series: pathproof_path_verdict{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 0x40
    promql_expr_test:
      - expr: *now
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="PathproofPathFailing",severity="critical"}', value: 1}

  - name: causes that take turns add up
    interval: 15s
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="ok"}
        values: 0+15x40
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="loss"}
        values: 0x24 2x15
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="delay"}
        values: 0x28 2x11
    promql_expr_test:
      - {expr: *ever, eval_time: 7m, exp_samples: []}
      - expr: *now
        eval_time: 8m
        exp_samples:
          - {labels: '{alertname="PathproofPathFailing",severity="critical"}', value: 1}

  - name: a class that fails alone pages
    interval: 15s
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="ok"}
        values: 0+15x20
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="voice",protocol="sketch",verdict="ok"}
        values: 0x20
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="voice",protocol="sketch",verdict="alarm"}
        values: 0+15x20
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="voice",protocol="sketch",cause="loss"}
        values: 0+15x20
    promql_expr_test:
      - expr: *now
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="PathproofPathFailing",severity="critical"}', value: 1}

  - name: one bad second does not page, in however many classes and protocols
    interval: 15s
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="ok"}
        values: 0+15x24 373+15x15
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 0x24 2x15
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="loss"}
        values: 0x24 2x15
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="voice",protocol="sketch",verdict="ok"}
        values: 0+15x24 373+15x15
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="voice",protocol="sketch",verdict="alarm"}
        values: 0x24 2x15
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="voice",protocol="sketch",cause="loss"}
        values: 0x24 2x15
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sampling",verdict="ok"}
        values: 0+15x24 373+15x15
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sampling",verdict="alarm"}
        values: 0x24 2x15
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sampling",cause="loss"}
        values: 0x24 2x15
    promql_expr_test:
      - {expr: *ever, eval_time: 10m, exp_samples: []}

  - name: nor does one just after the first scrape
    interval: 15s
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="ok"}
        values: 0 13+15x23
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 0 2x23
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="loss"}
        values: 0 2x23
    promql_expr_test:
      - {expr: *ever, eval_time: 6m, exp_samples: []}

  - name: old alarms and a restart that resets the counters do not page
    interval: 15s
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="ok"}
        values: 9000+15x23 stale _ 5+15x23
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 500x23 stale _ 0x23
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="loss"}
        values: 500x23 stale _ 0x23
    promql_expr_test:
      - {expr: *ever, eval_time: 12m, exp_samples: []}

  - name: alarms after a restart page, though the counter is lower than before
    interval: 15s
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="ok"}
        values: 9000+15x23 0x8
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 500x23 5+15x8
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="loss"}
        values: 500x23 5+15x8
    promql_expr_test:
      - expr: *now
        eval_time: 7m
        exp_samples:
          - {labels: '{alertname="PathproofPathFailing",severity="critical"}', value: 1}

  - name: a quiet path does not alert, even with one unlucky verdict
    interval: 15s
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="no_data"}
        values: 0+10x80
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="pending"}
        values: 0+5x80
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 0x39 1x40
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="loss"}
        values: 0x39 1x40
      - series: pathproof_path_verdict{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 0x39 1x3 0x36
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="voice",protocol="sketch",verdict="pending"}
        values: 0+15x80
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="voice",protocol="sketch",verdict="ok"}
        values: 0x80
      - series: pathproof_path_verdict{site="west",instance="w",path="p",class="voice",protocol="sketch",verdict="alarm"}
        values: 0x80
    promql_expr_test:
      - {expr: *ever, eval_time: 20m, exp_samples: []}

  - name: an hour's interval in alarm pages until the next is ok
    interval: 1m
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="ok"}
        values: 1x129 2x10
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 0x69 1x70
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="loss"}
        values: 0x69 1x70
      - series: pathproof_path_verdict{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 0x69 1x59 0x10
      - series: pathproof_path_sent_packets_total{site="west",instance="w",path="p",class="all",protocol="sketch"}
        values: 1000x69 2000x59 3000x10
      - series: pathproof_path_lost_packets_total{site="west",instance="w",path="p",class="all",protocol="sketch"}
        values: 0x69 50x70
      - series: pathproof_path_added_packets_total{site="west",instance="w",path="p",class="all",protocol="sketch"}
        values: 0x140
    promql_expr_test:
      - {expr: *now, eval_time: 69m, exp_samples: []}
      - expr: *now
        eval_time: 71m
        exp_samples:
          - {labels: '{alertname="PathproofPathFailing",severity="critical"}', value: 1}
      - expr: *now
        eval_time: 75m
        exp_samples:
          - {labels: '{alertname="PathproofPathFailing",severity="critical"}', value: 1}
      - expr: *now
        eval_time: 76m
        exp_samples:
          - {labels: '{alertname="PathproofPathFailing",severity="critical"}', value: 1}
      - {expr: *now, eval_time: 131m, exp_samples: []}
    alert_rule_test:
      - alertname: PathproofPathFailing
        eval_time: 129m
        exp_alerts:
          - exp_labels: {severity: critical, site: west, instance: w, path: p}
            exp_annotations:
              summary: Path p from west is failing
              description: |
                loss in class all, by sketch: 1 of the recent intervals. Packets sent 1000, lost 50 (5%), added 0.
              runbook_url: file:///usr/share/doc/pathproof/docs/runbook.md#pathproofpathfailing

  - name: an alarm that stood before the first scrape pages
    interval: 15s
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 1x8
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="loss"}
        values: 1x8
      - series: pathproof_path_verdict{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 1x8
    promql_expr_test:
      - expr: *now
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="PathproofPathFailing",severity="critical"}', value: 1}

  - name: injection is a warning
    interval: 15s
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="ok"}
        values: 0x40
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 0+15x40
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="injection"}
        values: 0+15x40
      - series: pathproof_path_sent_packets_total{site="west",instance="w",path="p",class="all",protocol="sketch"}
        values: 0+15000x40
      - series: pathproof_path_lost_packets_total{site="west",instance="w",path="p",class="all",protocol="sketch"}
        values: 0x40
      - series: pathproof_path_added_packets_total{site="west",instance="w",path="p",class="all",protocol="sketch"}
        values: 0+3000x40
    promql_expr_test:
      - expr: *ever
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="PathproofInjection",severity="warning"}', value: 1}
    alert_rule_test:
      - alertname: PathproofInjection
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, site: west, instance: w, path: p}
            exp_annotations:
              summary: Path p from west delivers packets that were not sent
              description: |
                injection in class all, by sketch: 300 of the recent intervals. Packets sent 300000, lost 0 (0%), added 60000.
              runbook_url: file:///usr/share/doc/pathproof/docs/runbook.md#pathproofinjection

  - name: so is the sketch's tampering, while sampling finds the class sound
    interval: 15s
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 0+15x40
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="tampering"}
        values: 0+15x40
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sampling",verdict="ok"}
        values: 0+14x40
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sampling",cause="loss"}
        values: 0x40
    promql_expr_test:
      - expr: *ever
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="PathproofInjection",severity="warning"}', value: 1}

  - name: tampering pages on a path without sampling
    interval: 15s
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 0+15x40
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="tampering"}
        values: 0+15x40
    promql_expr_test:
      - expr: *ever
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="PathproofPathFailing",severity="critical"}', value: 1}

  - name: and where sampling is blind for part of the time
    interval: 15s
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 0+15x40
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="tampering"}
        values: 0+15x40
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sampling",verdict="ok"}
        values: 0+14x40
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sampling",cause="table_full"}
        values: 0x1 1x19 2x19
    promql_expr_test:
      - expr: *ever
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="PathproofPathFailing",severity="critical"}', value: 1}

  - name: a peer's restart does not alert
    interval: 15s
    input_series:
      - series: pathproof_peer_up{site="west",instance="w",path="p"}
        values: 1x23 0x3 1x72
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="ok"}
        values: 0+15x23 345x3 360+15x72
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 0x23 15+15x3 60x72
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="no_report"}
        values: 0x23 15+15x3 60x72
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="restart"}
        values: 0x27 3x72
    promql_expr_test:
      - {expr: *ever, eval_time: 25m, exp_samples: []}

  - name: nor does it page where the interval is an hour
    interval: 1m
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="ok"}
        values: 1x40
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="inconclusive"}
        values: 0x9 1x30
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="restart"}
        values: 0x9 1x30
      - series: pathproof_path_verdict{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="inconclusive"}
        values: 0x9 1x30
    promql_expr_test:
      - expr: *ever
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="PathproofPathUnjudged",severity="warning"}', value: 1}

  - name: a peer that stays away pages once, and not again as it returns
    interval: 15s
    input_series:
      - series: pathproof_peer_up{site="west",instance="w",path="p"}
        values: 1x3 0x59 1x56
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="ok"}
        values: 0+15x3 45x59 60+15x56
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 0x3 15+15x59 900x56
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="no_report"}
        values: 0x3 15+15x59 900x56
    promql_expr_test:
      - {expr: *ever, eval_time: 2m45s, exp_samples: []}
      - expr: *ever
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="PathproofPeerDown",severity="critical"}', value: 1}
      - {expr: *now, eval_time: 16m, exp_samples: []}
    alert_rule_test:
      - alertname: PathproofPeerDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, site: west, instance: w, path: p}
            exp_annotations:
              summary: Path p from west has lost its peer
              description: For two minutes or more the peer has been unreachable, or configured differently. The path is cut, or no one is watching it.
              runbook_url: file:///usr/share/doc/pathproof/docs/runbook.md#pathproofpeerdown

  - name: reports that keep going missing page, though the peer is up
    interval: 15s
    input_series:
      - series: pathproof_peer_up{site="west",instance="w",path="p"}
        values: 1x60
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="ok"}
        values: 0+14x60
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="alarm"}
        values: 0+1x60
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="no_report"}
        values: 0+1x60
    promql_expr_test:
      - {expr: *ever, eval_time: 10m, exp_samples: []}
      - expr: *ever
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="PathproofReportsMissing",severity="critical"}', value: 1}
    alert_rule_test:
      - alertname: PathproofReportsMissing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, site: west, instance: w, path: p}
            exp_annotations:
              summary: Path p from west keeps missing its peer's reports
              description: |
                no_report in class all, by sketch: 20 of the recent intervals.
              runbook_url: file:///usr/share/doc/pathproof/docs/runbook.md#pathproofreportsmissing

  - name: so do a server's forged salts
    interval: 15s
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="receiving-server",verdict="ok"}
        values: 0x60
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="receiving-server",verdict="alarm"}
        values: 0+15x60
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="receiving-server",cause="salt_forged"}
        values: 0+15x60
    promql_expr_test:
      - expr: *ever
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="PathproofReportsMissing",severity="critical"}', value: 1}

  - name: a path that stays unjudged pages
    interval: 15s
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="ok"}
        values: 0x60
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="inconclusive"}
        values: 0+15x60
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="local_drops"}
        values: 0+15x60
    promql_expr_test:
      - {expr: *ever, eval_time: 10m, exp_samples: []}
    alert_rule_test:
      - alertname: PathproofPathUnjudged
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, site: west, instance: w, path: p}
            exp_annotations:
              summary: Path p from west is mostly unjudged
              description: |
                local_drops in class all, by sketch: 300 of the recent intervals.
              runbook_url: file:///usr/share/doc/pathproof/docs/runbook.md#pathproofpathunjudged
          - exp_labels: {severity: warning, site: west, instance: w, path: p}
            exp_annotations:
              summary: Path p from west keeps going unjudged
              description: |
                local_drops in class all, by sketch: 300 of the recent intervals.
              runbook_url: file:///usr/share/doc/pathproof/docs/runbook.md#pathproofpathunjudged

  - name: one that is unjudged now and then is a warning
    interval: 15s
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="ok"}
        values: 0+14x60
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="inconclusive"}
        values: 0+1x60
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="unsettled_seam"}
        values: 0+1x60
    promql_expr_test:
      - expr: *ever
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="PathproofPathUnjudged",severity="warning"}', value: 1}

  - name: a path that another protocol judges is not unjudged
    interval: 15s
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sampling",verdict="ok"}
        values: 0x60
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sampling",verdict="inconclusive"}
        values: 0+15x60
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sampling",cause="table_full"}
        values: 0+15x60
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="ok"}
        values: 0+15x60
    promql_expr_test:
      - {expr: *ever, eval_time: 15m, exp_samples: []}

  - name: one that neither judges is
    interval: 15s
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sampling",verdict="ok"}
        values: 0x60
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sampling",verdict="inconclusive"}
        values: 0+15x60
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sampling",cause="table_full"}
        values: 0+15x60
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="ok"}
        values: 0+1x60
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="inconclusive"}
        values: 0+14x60
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="local_drops"}
        values: 0+14x60
    promql_expr_test:
      - expr: *ever
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="PathproofPathUnjudged",severity="critical"}', value: 1}
          - {labels: '{alertname="PathproofPathUnjudged",severity="warning"}', value: 1}

  - name: an hour's interval that is inconclusive pages
    interval: 1m
    input_series:
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="ok"}
        values: 1x30
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="inconclusive"}
        values: 0x9 1x20
      - series: pathproof_path_causes_total{site="west",instance="w",path="p",class="all",protocol="sketch",cause="local_drops"}
        values: 0x9 1x20
      - series: pathproof_path_verdict{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="inconclusive"}
        values: 0x9 1x20
    promql_expr_test:
      - {expr: *now, eval_time: 19m, exp_samples: []}
      - expr: *now
        eval_time: 21m
        exp_samples:
          - {labels: '{alertname="PathproofPathUnjudged",severity="critical"}', value: 1}
          - {labels: '{alertname="PathproofPathUnjudged",severity="warning"}', value: 1}

  - name: a site that is away for a minute does not page, and for two does
    interval: 15s
    input_series:
      - series: up{job="pathproof",site="west",instance="w"}
        values: 1x3 0x3 1x11 0x20
      - series: pathproof_build_info{site="west",instance="w",job="pathproof"}
        values: 1x3 stale _x3 1x11 stale
    promql_expr_test:
      - {expr: *ever, eval_time: 6m45s, exp_samples: []}
    alert_rule_test:
      - alertname: PathproofSiteDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, site: west, instance: w, job: pathproof}
            exp_annotations:
              summary: Site west cannot be scraped
              description: w gives no metrics. None of its paths can alert.
              runbook_url: file:///usr/share/doc/pathproof/docs/runbook.md#pathproofsitedown

  - name: another exporter at a site's address pages
    interval: 15s
    input_series:
      - series: up{job="pathproof",site="west",instance="w"}
        values: 1x12
    promql_expr_test:
      - expr: *now
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="PathproofSiteDown",severity="critical"}', value: 1}

  - name: a list without sites pages, with a link to the operator's own runbook
    interval: 15s
    external_labels: {runbook: https://wiki.example/runbook}
    input_series: []
    alert_rule_test:
      - alertname: PathproofNoSites
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: pathproof}
            exp_annotations:
              summary: Prometheus watches no Pathproof site
              description: The job pathproof has no targets, so no path can alert.
              runbook_url: https://wiki.example/runbook#pathproofnosites

  - name: a port without a link pages, though its path is only quiet
    interval: 15s
    input_series:
      - series: pathproof_port_link_up{site="west",instance="w",port="tap"}
        values: 1x3 0x8
      - series: pathproof_path_intervals_total{site="west",instance="w",path="p",class="all",protocol="sketch",verdict="no_data"}
        values: 0+15x12
    promql_expr_test:
      - {expr: *ever, eval_time: 1m45s, exp_samples: []}
    alert_rule_test:
      - alertname: PathproofPortDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, site: west, instance: w, port: tap}
            exp_annotations:
              summary: Port tap at west is down
              description: A tap sees nothing there. In line, no traffic passes.
              runbook_url: file:///usr/share/doc/pathproof/docs/runbook.md#pathproofportdown

  - name: drops that go on are a warning, and one burst is not
    interval: 15s
    input_series:
      - series: pathproof_port_dropped_frames_total{site="west",instance="w",port="a",reason="rx_ring_full"}
        values: 0+100x60
      - series: pathproof_port_dropped_frames_total{site="west",instance="w",port="a",reason="rx_error"}
        values: 0x60
      - series: pathproof_port_dropped_frames_total{site="west",instance="w",port="b",reason="rx_ring_full"}
        values: 0x7 9000x52
    promql_expr_test:
      - {expr: *ever, eval_time: 10m, exp_samples: []}
      - expr: *ever
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="PathproofLocalDrops",severity="warning"}', value: 1}
    alert_rule_test:
      - alertname: PathproofLocalDrops
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, site: west, instance: w, port: a}
            exp_annotations:
              summary: Port a at west keeps dropping frames
              description: |
                rx_ring_full: 2000 frames in five minutes.
              runbook_url: file:///usr/share/doc/pathproof/docs/runbook.md#pathprooflocaldrops

  - name: a worker over 80% busy is a warning
    interval: 15s
    input_series:
      - series: pathproof_worker_busy_seconds_total{site="west",instance="w",port="a",queue="0"}
        values: 0+13.5x40
      - series: pathproof_worker_busy_seconds_total{site="west",instance="w",port="a",queue="1"}
        values: 0+11.5x40
    promql_expr_test:
      - {expr: *ever, eval_time: 5m, exp_samples: []}
    alert_rule_test:
      - alertname: PathproofWorkerSaturated
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, site: west, instance: w, port: a, queue: "0"}
            exp_annotations:
              summary: A worker at west is near saturation
              description: Queue 0 of port a is 90% busy.
              runbook_url: file:///usr/share/doc/pathproof/docs/runbook.md#pathproofworkersaturated

  - name: a new stepping stone is a warning for a quarter of an hour
    interval: 15s
    input_series:
      - series: pathproof_stones_found_total{site="west",instance="w"}
        values: 4x79 6x70
      - series: pathproof_stones_expected_false_pairs{site="west",instance="w"}
        values: 0.012x150
    promql_expr_test:
      - {expr: *ever, eval_time: 19m45s, exp_samples: []}
      - {expr: *now, eval_time: 36m, exp_samples: []}
    alert_rule_test:
      - alertname: PathproofSteppingStone
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, site: west, instance: w}
            exp_annotations:
              summary: Site west has found a stepping stone
              description: 'Pairs of flows found to keep time in 15 minutes: 2. Expected by chance: 0.012.'
              runbook_url: file:///usr/share/doc/pathproof/docs/runbook.md#pathproofsteppingstone

  - name: a hook that times out is a warning
    interval: 15s
    input_series:
      - series: pathproof_hook_runs_total{site="west",instance="w",result="ok"}
        values: 1x90
      - series: pathproof_hook_runs_total{site="west",instance="w",result="failed"}
        values: 0x90
      - series: pathproof_hook_runs_total{site="west",instance="w",result="timed_out"}
        values: 0x19 3x70
    promql_expr_test:
      - {expr: *ever, eval_time: 4m45s, exp_samples: []}
      - {expr: *now, eval_time: 21m, exp_samples: []}
    alert_rule_test:
      - alertname: PathproofHookFailing
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, site: west, instance: w}
            exp_annotations:
              summary: The alarm hook at west is failing
              description: 'Traffic may not have moved. Runs since the site started: 0 failed, 1 ok, 3 timed_out.'
              runbook_url: file:///usr/share/doc/pathproof/docs/runbook.md#pathproofhookfailing

  - name: a hook that has never worked is one until it does
    interval: 15s
    input_series:
      - series: pathproof_hook_runs_total{site="west",instance="w",result="ok"}
        values: 0x79 1x4
      - series: pathproof_hook_runs_total{site="west",instance="w",result="failed"}
        values: 3x84
    promql_expr_test:
      - expr: *now
        eval_time: 19m
        exp_samples:
          - {labels: '{alertname="PathproofHookFailing",severity="warning"}', value: 1}
      - {expr: *now, eval_time: 20m, exp_samples: []}

  - name: a verdict log that cannot be written is a warning
    interval: 15s
    input_series:
      - series: pathproof_verdict_log_up{site="west",instance="w"}
        values: 1x3 0x56 1x30
      - series: pathproof_verdict_log_dropped_records_total{site="west",instance="w"}
        values: 0x19 0+30x40 1200x30
    promql_expr_test:
      - {expr: *ever, eval_time: 1m45s, exp_samples: []}
      - {expr: *now, eval_time: 21m, exp_samples: []}
    alert_rule_test:
      - alertname: PathproofVerdictLogFailing
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, site: west, instance: w}
            exp_annotations:
              summary: The verdict log at west is not being written
              description: Verdicts wait in memory, and none was lost in five minutes.
              runbook_url: file:///usr/share/doc/pathproof/docs/runbook.md#pathproofverdictlogfailing
      - alertname: PathproofVerdictLogFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, site: west, instance: w}
            exp_annotations:
              summary: The verdict log at west is not being written
              description: 'Verdicts lost in five minutes: 600.'
              runbook_url: file:///usr/share/doc/pathproof/docs/runbook.md#pathproofverdictlogfailing
