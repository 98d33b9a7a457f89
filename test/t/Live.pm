# Tables for the crash and standby tests.  A table is passed as its name and its shape.

package Live;

use strict;
use warnings FATAL => 'all';

use Exporter 'import';
use PostgreSQL::Test::Utils;

our @EXPORT = qw(@shapes set_up creation insertion churn script_file
  contents sorted_contents differences faults);

my %shapes = (
	default => { dims => 72, rows => 100, options => 'graph = vamana' },
	unsketched => { dims => 8, rows => 100, options => 'sketch_bits = 0' },
	hnsw => { dims => 8, rows => 100, options => 'graph = hnsw, m = 4, sketch_bits = 64' },
	navigable => { dims => 8, rows => 100, options => 'graph = navigable, m = 2' },
	wide => { dims => 16000, rows => 6, options => 'graph = vamana' });

our @shapes = sort keys %shapes;

sub set_up
{
	my ($node) = @_;

	$node->safe_psql(
		'postgres', q{
		CREATE EXTENSION abs;
		CREATE FUNCTION vec(seed int8, dims int4) RETURNS absvector IMMUTABLE STRICT LANGUAGE sql
		RETURN (
			SELECT (array_agg(x) || array_fill(avg(x)::real, ARRAY[dims - count(*)::int4]))::absvector
			FROM generate_series(1, least(dims, 72)) i,
				float4(hashint8(seed * 100 + i) / 2147483648::float8) x);
		ALTER DATABASE postgres SET enable_seqscan = off;
		ALTER DATABASE postgres SET jit = off;
		ALTER DATABASE postgres SET abs.gamma = 2;
	});
	return;
}

# Distinct vectors, then as many rows again that are copies of one or NULL.
sub insertion
{
	my ($name, $shape, $first) = @_;
	my ($dims, $rows) = @{ $shapes{$shape} }{qw(dims rows)};

	return qq{
		INSERT INTO $name
		SELECT $first + i, vec(CASE WHEN i < $rows THEN $first + i WHEN i % 2 = 0 THEN 1 END, $dims)
		FROM generate_series(0, 2 * $rows - 1) i;};
}

sub creation
{
	my ($name, $shape, %how) = @_;
	my $kind = $how{kind} // '';

	return
	    "CREATE $kind TABLE $name (id int8, v absvector($shapes{$shape}{dims}));"
	  . ($how{filled} ? insertion($name, $shape, 1) : '')
	  . "CREATE INDEX ${name}_v ON $name USING absgraph (v) WITH ($shapes{$shape}{options});";
}

# Frees slots and uses them again.
sub churn
{
	my ($name, $shape, $first) = @_;

	return
	    insertion($name, $shape, $first)
	  . "DELETE FROM $name WHERE id % 3 <> 0; VACUUM (TRUNCATE OFF) $name;"
	  . insertion($name, $shape, $first + 500);
}

sub script_file
{
	my ($script) = @_;
	my $path = PostgreSQL::Test::Utils::tempdir() . '/script.sql';

	append_to_file($path, $script);
	return $path;
}

# The distances of the nearest rows, which a walk finds, and then every row.
sub listing
{
	my ($name, $shape, $indexed) = @_;
	my $distance = "v <-> vec(0, $shapes{$shape}{dims})";
	my $key = $indexed ? $distance : "($distance) + 0";

	return qq{
		(SELECT NULL::int8, $distance FROM $name ORDER BY $key LIMIT 3) UNION ALL
		(SELECT id, $distance FROM $name ORDER BY $key LIMIT 10000)};
}

sub contents
{
	my ($node, @tables) = @_;

	return $node->safe_psql('postgres', join '', map { listing(@$_, 1) . 'ORDER BY 1, 2;' } @tables);
}

sub sorted_contents
{
	my ($node, @tables) = @_;

	return $node->safe_psql('postgres', join '', map { listing(@$_, 0) . 'ORDER BY 1, 2;' } @tables);
}

sub differences
{
	my ($node, @tables) = @_;

	return $node->safe_psql(
		'postgres',
		join '',
		map {
			my ($found, $sorted) = (listing(@$_, 1), listing(@$_, 0));

			qq{WITH a AS ($found), b AS ($sorted)
				(TABLE a EXCEPT ALL TABLE b) UNION ALL (TABLE b EXCEPT ALL TABLE a);}
		} @tables);
}

sub faults
{
	my ($node, @tables) = @_;

	return $node->safe_psql('postgres', join '', map { "SELECT abs_check('$_->[0]_v', true);" } @tables);
}

1;
