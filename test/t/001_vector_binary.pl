# The binary form of absvector through COPY, and the type through dump and restore.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = PostgreSQL::Test::Cluster->new('vector_binary');
$node->init;
$node->start;

$node->safe_psql(
	'postgres', q{
	CREATE SCHEMA ext;
	CREATE EXTENSION abs SCHEMA ext;
	CREATE TABLE pair (v ext.absvector(2));
	CREATE TABLE items (v ext.absvector, several ext.absvector[]);
	INSERT INTO items
	SELECT v, ARRAY[v, NULL, '[-0]'] FROM (
		SELECT array_agg(sin(i) * 10 ^ (i % 80 - 42))::ext.absvector
		FROM unnest(ARRAY[1, 3, 768, 16000]) dim, generate_series(1, dim) i GROUP BY dim
	) AS t (v);
});

my $digest = 'SELECT count(*), md5(string_agg(items::text, NULL ORDER BY v)) FROM items';
my $original = $node->safe_psql('postgres', $digest);
my $file = $node->basedir . '/copy';

like($original, qr/^4\|\w{32}$/, 'the table is loaded');

for my $format (qw(text csv binary))
{
	$node->safe_psql(
		'postgres', qq{
		COPY items TO '$file' (FORMAT $format);
		TRUNCATE items;
		COPY items FROM '$file' (FORMAT $format);
	});
	is($node->safe_psql('postgres', $digest), $original, "COPY round trip in $format");
}

$node->safe_psql('postgres', 'CREATE DATABASE restored');
$node->command_ok([ 'pg_dump', '--format=custom', "--file=$file", 'postgres' ], 'dump');
$node->command_ok([ 'pg_restore', '--exit-on-error', '--dbname=restored', $file ], 'restore');
is($node->safe_psql('restored', $digest), $original, 'restored rows are the same');

# Loads one field into "pair", and returns the error, if any.
sub copy_field
{
	my ($field) = @_;

	unlink $file;
	append_to_file($file, "PGCOPY\n\377\r\n\0" . pack('N N n N/a* n', 0, 0, 1, $field, 0xFFFF));

	my (undef, undef, $error) =
	  $node->psql('postgres', "\\set VERBOSITY verbose\nCOPY pair FROM '$file' (FORMAT binary)");
	return $error;
}

is(copy_field(pack('n n f>*', 2, 0, 1, -2.5)), '', 'a field made by hand loads');
is($node->safe_psql('postgres', 'TABLE pair'), '[1,-2.5]', 'and holds its values');

for my $case (
	[ '', qr/22P03: .* offset 0: length does not match/ ],
	[ pack('n n f>*', 2, 0, 1), qr/22P03: .* offset 8: length does not match/ ],
	[ pack('n n f>*', 2, 0, 1, 2, 3), qr/22P03: .* offset 12: length does not match/ ],
	[ pack('n n f>*', 2, 1, 1, 2), qr/22P03: .* offset 2: reserved field/ ],
	[ pack('n n', 0, 0), qr/22000: .* no values/ ],
	[ pack('n n f>*', 16001, 0, (1) x 16001), qr/54000: .* more than 16000 dimensions/ ],
	[ pack('n n N*', 2, 0, 0, 0x7FC00000), qr/22000: .* offset 8: NaN/ ],
	[ pack('n n N*', 2, 0, 0xFF800000, 0), qr/22000: .* offset 4: infinity/ ],
	[ pack('n n f>*', 3, 0, 1, 2, 3), qr/22000: expected 2 dimensions, not 3/ ])
{
	my ($field, $expected) = @$case;

	like(copy_field($field), $expected, "refused with $expected");
}

SKIP:
{
	skip 'input errors are soft from PostgreSQL 16', 1 if $node->pg_version < 16;

	is( $node->safe_psql(
			'postgres', q{
			SELECT array_agg(pg_input_is_valid(input, 'ext.absvector(2)'))
			FROM unnest(ARRAY['[1,2]', '[1,x]', '[1]']) input
		}),
		'{t,f,f}',
		'input errors are soft');
}

$node->stop;
done_testing();
