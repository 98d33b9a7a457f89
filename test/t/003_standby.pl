# Queries on a standby: during replay, after it, and after promotion.

use strict;
use warnings FATAL => 'all';

use Live;
use PostgreSQL::Test::Cluster;
use Test::More;

my $primary = PostgreSQL::Test::Cluster->new('primary');
$primary->init(allows_streaming => 1);
$primary->append_conf(
	'postgresql.conf', q{
	autovacuum = off
	shared_buffers = 32MB
	wal_keep_size = 1GB
	wal_consistency_checking = generic
	max_standby_streaming_delay = -1
});
$primary->start;
set_up($primary);
$primary->backup('base');

my $standby = PostgreSQL::Test::Cluster->new('standby');
$standby->init_from_backup($primary, 'base', has_streaming => 1);
$standby->start;

my @tables = map { [ "items_$_", $_ ] } @shapes;

$primary->safe_psql('postgres', join '', map { creation(@$_, filled => 1) } @tables);
$primary->wait_for_catchup($standby);
is(contents($standby, @tables), sorted_contents($primary, @tables), 'a build is replayed');

# Workers share the logging of a large index.
$primary->safe_psql(
	'postgres', q{
	CREATE TABLE large WITH (parallel_workers = 2) AS
		SELECT ARRAY[sin(i), cos(i), i / 2e3]::absvector(3) AS v FROM generate_series(1, 2100) i;
	CREATE INDEX large_v ON large USING absgraph (v) WITH (m = 100, sketch_bits = 128);
});
$primary->wait_for_catchup($standby);
cmp_ok($standby->safe_psql('postgres', "SELECT pg_relation_size('large_v') / 8192"),
	'>', 2000, 'a large build is replayed');
is(faults($standby, ['large']), '', 'no page of it is missing');

# Each statement compares the index with a sort under one snapshot, wherever replay has got to.
my $script = join '', map { my $first = $_; map { churn(@$_, $first) } @tables } 1000, 2000;
my $writer = IPC::Run::start(
	[ 'psql', '-XqAt', '-v', 'ON_ERROR_STOP=1', '-d', $primary->connstr('postgres'), '-f', script_file($script) ]);
my $differences = '';

while ($writer->pumpable)
{
	$differences .= differences($standby, @tables);
	$writer->reap_nb;
}
ok($writer->finish, 'the primary inserts, deletes and vacuums');
is($differences, '', 'queries during replay agree with a sort');

$primary->wait_for_catchup($standby);
is(contents($standby, @tables), sorted_contents($primary, @tables), 'writes are replayed');
is(faults($standby, @tables), '', 'the replayed indexes are sound');

# The standby has never seen the pages that these records begin, and gets no image by default.
$primary->append_conf('postgresql.conf', "full_page_writes = off\nwal_consistency_checking = ''");
$primary->restart;
$primary->safe_psql('postgres', join '', map { insertion(@$_, 3000) . insertion(@$_, 4000) } @tables);
$primary->wait_for_catchup($standby);
is( contents($standby, @tables),
	sorted_contents($primary, @tables),
	'an index grows without full-page writes');

$primary->stop('immediate');
$standby->promote;
$standby->safe_psql('postgres', join '', map { churn(@$_, 5000) } @tables);
is(differences($standby, @tables), '', 'a promoted standby takes writes');
is(faults($standby, @tables), '', 'its indexes are sound');

done_testing();
