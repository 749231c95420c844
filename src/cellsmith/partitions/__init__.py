"""Work by log: one Parquet file each, made in this process or on a cluster, and made only once.

Memory then follows the largest log, and not the campaign.
"""
