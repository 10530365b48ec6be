groups:
  - name: itchswitch
    rules:
      - alert: SwitchDown
        expr: up{job="itchswitch"} == 0
        for: 30s
        labels: { severity: critical }
        annotations: { summary: 'The switch does not answer' }
      - alert: FeedLoss
        expr: increase(itchswitch_lost_total[1m]) > 0
        labels: { severity: critical }
        annotations: { summary: 'Messages of the feed were lost, for every port' }
      - alert: LateStart
        # The counter may never have been scraped at 0, so its increase would not show.
        expr: itchswitch_missed_at_start_total > 0 unless itchswitch_missed_at_start_total offset 10m == itchswitch_missed_at_start_total
        labels: { severity: warning }
        annotations: { summary: 'The switch joined the feed late, so symbols and orders may be unknown' }
      - alert: BrokenSession
        expr: increase(itchswitch_broken_sessions_total[1m]) > 0
        labels: { severity: critical }
        annotations: { summary: 'A feed session broke off or started over, so messages may be missing' }
      - alert: LinesDiffer
        expr: increase(itchswitch_mismatches_total[1m]) > 0
        labels: { severity: critical }
        annotations: { summary: 'Lines A and B are not copies of one feed' }
      - alert: RequestsExpired
        expr: increase(itchswitch_requests_expired_total[1m]) > 0
        labels: { severity: critical }
        annotations: { summary: 'A subscriber asked for messages that are gone, and may wait for ever' }
      - alert: SnapshotFailed
        expr: increase(itchswitch_snapshot_failures_total[1m]) > 0
        labels: { severity: critical }
        annotations: { summary: 'No snapshot came for a late start or a loss, so the books are incomplete' }
      - alert: SoupClientCutOff
        expr: increase(itchswitch_soup_cut_off_total[1m]) > 0
        labels: { severity: warning }
        annotations: { summary: 'A Soup client fell behind the rewind memory, and was cut off' }
      - alert: SoupLoginsRefused
        expr: increase(itchswitch_soup_rejected_total[5m]) + increase(itchswitch_soup_refused_total[5m]) > 0
        labels: { severity: warning }
        annotations:
          { summary: 'A Soup client was turned away, for a wrong login or at the limit of connections' }
      - alert: SnapshotsRefused
        expr: increase(itchswitch_snapshot_rejected_total[5m]) + increase(itchswitch_snapshot_refused_total[5m]) + increase(itchswitch_snapshot_cut_off_total[5m]) > 0
        labels: { severity: warning }
        annotations: { summary: 'A subscriber asked for a snapshot, and did not get it' }
      - alert: PortDrops
        expr: increase(itchswitch_port_dropped_total[1m]) > 0
        labels: { severity: critical }
        annotations: { summary: 'Port {{ $labels.port }} dropped messages from a full queue' }
      - alert: PortSendFailures
        expr: increase(itchswitch_port_send_failures_total[1m]) > 0
        labels: { severity: critical }
        annotations: { summary: 'Port {{ $labels.port }} cannot send' }
      - alert: LineDown
        expr: itchswitch_line_up == 0
        for: 30s
        labels: { severity: warning }
        annotations: { summary: 'Nothing arrives on line {{ $labels.line }}' }
      - alert: KernelDrops
        expr: increase(itchswitch_line_kernel_drops_total[1m]) > 0
        labels: { severity: warning }
        annotations: { summary: 'The receive buffer of line {{ $labels.line }} overflowed' }
      - alert: KernelSendDrops
        expr: increase(itchswitch_kernel_send_drops_total[1m]) > 0
        labels: { severity: critical }
        annotations: { summary: 'A full device queue dropped UDP packets of this host' }
      - alert: StrayPackets
        expr: increase(itchswitch_stray_packets_total[5m]) > 0
        labels: { severity: warning }
        annotations: { summary: 'Packets of another session, or far out of sequence, were ignored' }
      - alert: BadInput
        expr: increase(itchswitch_malformed_total[5m]) + increase(itchswitch_malformed_packets_total[5m]) > 0
        labels: { severity: warning }
        annotations: { summary: 'The feed holds malformed messages or packets' }
      - alert: RulesRefused
        expr: increase(itchswitch_reload_failures_total[5m]) > 0
        labels: { severity: warning }
        annotations: { summary: 'A change of rules was refused, and the old ones still run' }
      - alert: StoredRulesNotLive
        expr: itchswitch_faulty_sets > 0
        labels: { severity: warning }
        annotations: { summary: 'A stored rule set is not live' }
      - alert: JournalDown
        expr: itchswitch_journal_up == 0 and itchswitch_journal_failures_total > 0
        labels: { severity: critical }
        annotations: { summary: "The journal's disk is full or failing" }
      - alert: JournalHole
        # The disk may be back before the next scrape.
        expr: increase(itchswitch_journal_failures_total[5m]) > 0
        labels: { severity: warning }
        annotations: { summary: 'The journal lacks a stretch, so an audit of it is incomplete' }
      - alert: JournalBehind
        expr: itchswitch_journal_unwritten_bytes > 16 * 1024 * 1024
        for: 30s
        labels: { severity: warning }
        annotations: { summary: 'The disk does not keep up with the journal, which will soon have a hole' }
      - alert: ClusterMemberSilent
        expr: itchswitch_cluster_level == 0
        for: 30s
        labels: { severity: critical }
        annotations: { summary: 'A member of the cluster is not level, and sends nothing' }
      - alert: ClusterMemberUnsteady
        # Each silence may be too short for the alert above.
        expr: increase(itchswitch_cluster_silences_total[15m]) > 1.5
        labels: { severity: warning }
        annotations: { summary: 'A member keeps falling silent and joining again' }
      - alert: ClusterMemberAlone
        expr: itchswitch_cluster_level_members == 1 and itchswitch_cluster_level == 1
        for: 1m
        labels: { severity: warning }
        annotations: { summary: 'One member is left, so its failure would stop the ports' }
      - alert: ClusterNatsAway
        expr: itchswitch_cluster_nats_up == 0
        for: 30s
        labels: { severity: warning }
        annotations:
          { summary: 'JetStream does not answer, so changes are refused and a loss costs the sessions' }
      - alert: ClusterMemberLagging
        expr: itchswitch_cluster_lag > 100000
        for: 1m
        labels: { severity: warning }
        annotations: { summary: 'A member is far behind the others' }
      - alert: ClusterForked
        expr: increase(itchswitch_cluster_forks_total[5m]) > 0
        labels: { severity: critical }
        annotations: { summary: 'A member could get no agreement, and gave all ports new sessions' }
      - alert: FabricRelayDown
        expr: up{job="itchswitch-relay"} == 0
        for: 30s
        labels: { severity: critical }
        annotations: { summary: 'A relay does not answer, so its own hosts may get nothing' }
      - alert: FabricLinkDown
        expr: itchswitch_fabric_links_down > 0
        for: 30s
        labels: { severity: warning }
        annotations:
          { summary: 'A link of the fabric is down, so packets take a backup path if there is one' }
      - alert: FabricDrops
        expr: increase(itchswitch_fabric_unreachable_total[1m]) + increase(itchswitch_fabric_send_failures_total[1m]) + increase(itchswitch_fabric_kernel_drops_total[1m]) > 0
        labels: { severity: critical }
        annotations: { summary: 'A node of the fabric lost packets on their way to hosts' }
      - alert: FabricMismatch
        expr: increase(itchswitch_fabric_other_fabric_total[5m]) > 0
        labels: { severity: critical }
        annotations: { summary: 'A neighbour has another fabric file or secret' }
      - alert: P4DeviceOutOfSync
        expr: itchswitch_p4_in_sync == 0
        for: 30s
        labels: { severity: critical }
        annotations: { summary: 'The P4 device is away, or does not hold the rules' }
