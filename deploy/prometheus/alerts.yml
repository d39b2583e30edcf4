# Alerts. They need rules.yml. `critical` pages, and `warning` can wait for the morning.
#
# A path's alert is one alert, with causes and classes in its text. As labels they would page once
# each, and an attacker who varied them would keep starting the wait afresh.

groups:
  - name: pathproof-alerts
    rules:
      - alert: PathproofPathFailing
        expr: max without (class, protocol, kind) (pathproof:path_trouble:intervals{kind="failure"})
        # After a target's first scrapes, `increase` overstates a blip.
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Path {{ $labels.path }} from {{ $labels.site }} is failing
          description: |-
            {{ range printf "pathproof:path_causes:by_kind{kind='failure',instance=%q,path=%q}" $labels.instance $labels.path | query | sortByLabel "cause" | sortByLabel "protocol" | sortByLabel "class" -}}
            {{ .Labels.cause }} in class {{ .Labels.class }}, by {{ .Labels.protocol }}: {{ .Value }} of the recent intervals.
            {{- $of := printf "{instance=%q,path=%q,class=%q,protocol=%q}" .Labels.instance .Labels.path .Labels.class .Labels.protocol }}
            {{- range print "pathproof:path_sent_packets:recent" $of | query }} Packets sent {{ printf "%.0f" .Value }}{{ end }}
            {{- range print "pathproof:path_lost_packets:recent" $of | query }}, lost {{ printf "%.0f" .Value }}{{ end }}
            {{- range print "pathproof:path_loss_ratio:recent" $of | query }} ({{ humanizePercentage .Value }}){{ end }}
            {{- range print "pathproof:path_added_packets:recent" $of | query }}, added {{ printf "%.0f" .Value }}.{{ end }}
            {{ end }}
          runbook_url: '{{ or $externalLabels.runbook "file:///usr/share/doc/pathproof/docs/runbook.md" }}#pathproofpathfailing'

      - alert: PathproofInjection
        expr: max without (class, protocol, kind) (pathproof:path_trouble:intervals{kind="injection"})
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: Path {{ $labels.path }} from {{ $labels.site }} delivers packets that were not sent
          description: |-
            {{ range printf "pathproof:path_causes:by_kind{kind='injection',instance=%q,path=%q}" $labels.instance $labels.path | query | sortByLabel "cause" | sortByLabel "protocol" | sortByLabel "class" -}}
            {{ .Labels.cause }} in class {{ .Labels.class }}, by {{ .Labels.protocol }}: {{ .Value }} of the recent intervals.
            {{- $of := printf "{instance=%q,path=%q,class=%q,protocol=%q}" .Labels.instance .Labels.path .Labels.class .Labels.protocol }}
            {{- range print "pathproof:path_sent_packets:recent" $of | query }} Packets sent {{ printf "%.0f" .Value }}{{ end }}
            {{- range print "pathproof:path_lost_packets:recent" $of | query }}, lost {{ printf "%.0f" .Value }}{{ end }}
            {{- range print "pathproof:path_loss_ratio:recent" $of | query }} ({{ humanizePercentage .Value }}){{ end }}
            {{- range print "pathproof:path_added_packets:recent" $of | query }}, added {{ printf "%.0f" .Value }}.{{ end }}
            {{ end }}
          runbook_url: '{{ or $externalLabels.runbook "file:///usr/share/doc/pathproof/docs/runbook.md" }}#pathproofinjection'

      # A restart stays recent for five minutes, so this waits for ten. A longer outage is
      # PathproofPeerDown's, and must not page again as it ends.
      - alert: PathproofReportsMissing
        expr: |
          max without (class, protocol, kind) (pathproof:path_trouble:intervals{kind="silence"})
          unless max_over_time(pathproof_peer_up[3m]) == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Path {{ $labels.path }} from {{ $labels.site }} keeps missing its peer's reports
          description: |-
            {{ range printf "pathproof:path_causes:by_kind{kind='silence',instance=%q,path=%q}" $labels.instance $labels.path | query | sortByLabel "cause" | sortByLabel "protocol" | sortByLabel "class" -}}
            {{ .Labels.cause }} in class {{ .Labels.class }}, by {{ .Labels.protocol }}: {{ .Value }} of the recent intervals.
            {{ end }}
          runbook_url: '{{ or $externalLabels.runbook "file:///usr/share/doc/pathproof/docs/runbook.md" }}#pathproofreportsmissing'

      # Mostly unjudged. Restarts do not count: with a long `interval`, one is an excuse for hours.
      - alert: PathproofPathUnjudged
        expr: |
          max without (class, protocol) (
            pathproof:path_unjudged:intervals
            and sum without (cause, kind) (pathproof:path_causes:by_kind{kind="excuse",cause!~"restart|unknown"})
              > sum without (verdict) (pathproof:path_intervals:recent{verdict=~"ok|alarm"})
          )
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Path {{ $labels.path }} from {{ $labels.site }} is mostly unjudged
          description: &excuses |-
            {{ range printf "pathproof:path_causes:by_kind{kind='excuse',instance=%q,path=%q}" $labels.instance $labels.path | query | sortByLabel "cause" | sortByLabel "protocol" | sortByLabel "class" -}}
            {{ .Labels.cause }} in class {{ .Labels.class }}, by {{ .Labels.protocol }}: {{ .Value }} of the recent intervals.
            {{ end }}
          runbook_url: '{{ or $externalLabels.runbook "file:///usr/share/doc/pathproof/docs/runbook.md" }}#pathproofpathunjudged'

      - alert: PathproofPathUnjudged
        expr: max without (class, protocol) (pathproof:path_unjudged:intervals)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Path {{ $labels.path }} from {{ $labels.site }} keeps going unjudged
          description: *excuses
          runbook_url: '{{ or $externalLabels.runbook "file:///usr/share/doc/pathproof/docs/runbook.md" }}#pathproofpathunjudged'

      - alert: PathproofPeerDown
        expr: pathproof_peer_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Path {{ $labels.path }} from {{ $labels.site }} has lost its peer
          description: >-
            For two minutes or more the peer has been unreachable, or configured differently.
            The path is cut, or no one is watching it.
          runbook_url: '{{ or $externalLabels.runbook "file:///usr/share/doc/pathproof/docs/runbook.md" }}#pathproofpeerdown'

      # Not `up == 0`, which would trust any other exporter at the address.
      - alert: PathproofSiteDown
        expr: up{job="pathproof"} unless on (job, instance) pathproof_build_info
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Site {{ $labels.site }} cannot be scraped
          description: >-
            {{ $labels.instance }} {{ if $value }}answers, but is not Pathproof{{ else }}gives no metrics{{ end }}.
            None of its paths can alert.
          runbook_url: '{{ or $externalLabels.runbook "file:///usr/share/doc/pathproof/docs/runbook.md" }}#pathproofsitedown'

      - alert: PathproofNoSites
        expr: absent(up{job="pathproof"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Prometheus watches no Pathproof site
          description: The job pathproof has no targets, so no path can alert.
          runbook_url: '{{ or $externalLabels.runbook "file:///usr/share/doc/pathproof/docs/runbook.md" }}#pathproofnosites'

      - alert: PathproofPortDown
        expr: pathproof_port_link_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Port {{ $labels.port }} at {{ $labels.site }} is down
          description: A tap sees nothing there. In line, no traffic passes.
          runbook_url: '{{ or $externalLabels.runbook "file:///usr/share/doc/pathproof/docs/runbook.md" }}#pathproofportdown'

      - alert: PathproofLocalDrops
        expr: sum without (reason) (increase(pathproof_port_dropped_frames_total[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Port {{ $labels.port }} at {{ $labels.site }} keeps dropping frames
          description: |-
            {{ range printf "increase(pathproof_port_dropped_frames_total{instance=%q,port=%q}[5m]) > 0" $labels.instance $labels.port | query | sortByLabel "reason" -}}
            {{ .Labels.reason }}: {{ printf "%.0f" .Value }} frames in five minutes.
            {{ end }}
          runbook_url: '{{ or $externalLabels.runbook "file:///usr/share/doc/pathproof/docs/runbook.md" }}#pathprooflocaldrops'

      - alert: PathproofWorkerSaturated
        expr: pathproof:worker_busy_seconds:rate2m > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A worker at {{ $labels.site }} is near saturation
          description: Queue {{ $labels.queue }} of port {{ $labels.port }} is {{ humanizePercentage $value }} busy.
          runbook_url: '{{ or $externalLabels.runbook "file:///usr/share/doc/pathproof/docs/runbook.md" }}#pathproofworkersaturated'

      - alert: PathproofSteppingStone
        expr: increase(pathproof_stones_found_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Site {{ $labels.site }} has found a stepping stone
          description: >-
            Pairs of flows found to keep time in 15 minutes: {{ printf "%.0f" $value }}.
            {{- range printf "pathproof_stones_expected_false_pairs{instance=%q}" $labels.instance | query }}
            Expected by chance: {{ printf "%.2g" .Value }}.{{ end }}
          runbook_url: '{{ or $externalLabels.runbook "file:///usr/share/doc/pathproof/docs/runbook.md" }}#pathproofsteppingstone'

      # A hook that has never worked may have failed before the first scrape, and stays broken.
      - alert: PathproofHookFailing
        expr: |
          sum without (result) (increase(pathproof_hook_runs_total{result!="ok"}[15m])) > 0
          or sum without (result) (pathproof_hook_runs_total{result!="ok"}) > 0
            unless ignoring (result) pathproof_hook_runs_total{result="ok"} > 0
        labels: {severity: warning}
        annotations:
          summary: The alarm hook at {{ $labels.site }} is failing
          description: >-
            Traffic may not have moved. Runs since the site started:
            {{- range $i, $runs := printf "pathproof_hook_runs_total{instance=%q}" $labels.instance | query | sortByLabel "result" }}
            {{- if $i }},{{ end }} {{ $runs.Value }} {{ $runs.Labels.result }}{{ end }}.
          runbook_url: '{{ or $externalLabels.runbook "file:///usr/share/doc/pathproof/docs/runbook.md" }}#pathproofhookfailing'

      - alert: PathproofVerdictLogFailing
        expr: |
          increase(pathproof_verdict_log_dropped_records_total[5m]) > 0
          or pathproof_verdict_log_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The verdict log at {{ $labels.site }} is not being written
          description: >-
            {{ if $value }}Verdicts lost in five minutes: {{ printf "%.0f" $value }}.
            {{- else }}Verdicts wait in memory, and none was lost in five minutes.{{ end }}
          runbook_url: '{{ or $externalLabels.runbook "file:///usr/share/doc/pathproof/docs/runbook.md" }}#pathproofverdictlogfailing'
