#!/usr/bin/env bash
# ./run manual
# Rewrites the manual's tables of properties from the built elements.
#
# To give an element a table, put these two lines on a page:
#
#   <!-- properties: ELEMENT -->
#   <!-- end of properties -->
#
# "ELEMENT like OTHER" lists only what differs from OTHER. ./run test manual checks the tables.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

(($# == 0)) || die "usage: ./run manual"
need_packages build runtime
build_product
use_build
exec "$PYTHON" "$ROOT/scripts/lib/property_tables.py"
