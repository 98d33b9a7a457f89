# What an immediate shutdown leaves, under each way of logging.

use strict;
use warnings FATAL => 'all';

use Live;
use PostgreSQL::Test::Cluster;
use Test::More;

my $node = PostgreSQL::Test::Cluster->new('crash');
$node->init;
$node->append_conf('postgresql.conf', 'autovacuum = off');
$node->start;
set_up($node);

sub crash
{
	$node->stop('immediate');
	$node->start;
	return;
}

# Later lines of the file override earlier ones.
my @modes = (
	[ logged => 'wal_level = replica', 'wal_consistency_checking = generic' ],
	[ no_images => 'full_page_writes = off', "wal_consistency_checking = ''" ],
	[ minimal => 'full_page_writes = on', 'wal_level = minimal', 'wal_skip_threshold = 0' ]);

for my $mode (@modes)
{
	my ($prefix, @settings) = @$mode;
	my @tables = map { ([ "${prefix}_built_$_", $_ ], [ "${prefix}_grown_$_", $_ ]) } @shapes;

	$node->append_conf('postgresql.conf', $_) for @settings;
	$node->restart;
	$node->safe_psql('postgres', join '', map { creation("${prefix}_grown_$_", $_) } @shapes);
	$node->safe_psql('postgres', 'CHECKPOINT');
	$node->safe_psql(
		'postgres',
		join '',
		map {
			    'BEGIN;'
			  . creation("${prefix}_built_$_", $_, filled => 1)
			  . insertion("${prefix}_built_$_", $_, 500)
			  . 'COMMIT;'
		} @shapes);
	$node->safe_psql('postgres', join '', map { churn(@$_, 1000) } @tables);

	my $before = contents($node, @tables);

	crash();
	is(contents($node, @tables), $before, "$prefix: the same rows are found after a crash");
	is(faults($node, @tables), '', "$prefix: the indexes are sound");
}

my @unlogged = map { [ "unlogged_$_", $_ ] } @shapes;

$node->safe_psql('postgres', join '', map { creation(@$_, filled => 1, kind => 'UNLOGGED') } @unlogged);
crash();
is(contents($node, @unlogged), '', 'a crash empties an unlogged index');
$node->safe_psql('postgres', join '', map { churn(@$_, 1000) } @unlogged);
is(contents($node, @unlogged), sorted_contents($node, @unlogged), 'it takes rows again');
is(faults($node, @unlogged), '', 'it is sound');

done_testing();
