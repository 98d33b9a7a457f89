#!/bin/bash
# Fuzzes the text and binary parsers under ASan and UBSan. Arguments go to libFuzzer:
#
#   fuzz.sh                                        a short, repeatable run
#   fuzz.sh -runs=-1 -max_total_time=600 -seed=0   ten minutes each

# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

"$root/scripts/deps.sh" fuzz
mkdir -p "$build/fuzz"
cd "$build/fuzz"
rm -rf text-corpus binary-corpus
mkdir text-corpus binary-corpus

printf '[1,-2.5,+.5e-3]' >text-corpus/commas
printf ' {1. 2.e+05\n\t16777217}' >text-corpus/spaces
printf '\xEF\xBB\xBF[1,\xC2\xA02,\xE2\x80\x893]' >text-corpus/unicode
printf '[3.4028235e38, 1e-45, nan, -inf ... [1];]' >text-corpus/faults
printf '[1\xE2\x80\x8B, np.float32(1), "a": tensor(2)]' >text-corpus/printed
printf '\0\2\0\0\x3F\x80\0\0\xC0\x20\0\0' >binary-corpus/pair

passed=0 failed=0
for form in text binary; do
	clang -g -O1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -I"$root/src" \
		-o "$form" "$root/test/fuzz/fuzz_$form.c" "$root"/src/vector/parse_*.c
	if "./$form" -seed=1 -runs=500000 "$@" "$form-corpus" 2>"$form.log"; then
		echo "$form parser: $(tail -n 1 "$form.log")"
		passed=$((passed + 1))
	else
		tail -n 40 "$form.log"
		echo "$form parser: failed; the input is in $PWD"
		failed=$((failed + 1))
	fi
done

echo "$passed passed, $failed failed, 0 skipped"
((failed == 0))
