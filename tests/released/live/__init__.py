"""An old and a new site, in line at the two ends of a path that drops known packets.

    test -> host [inside, old site, outside] - the path - [outside, new site, inside] host    and back

The peer link and the servers' datagrams have a veth pair of their own, and lose nothing.
"""
