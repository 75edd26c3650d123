package engine

import (
	"strconv"
	"time"
)

// IDsFrom spells ids for Options, in decimal: each is first plus the sequence number.
func IDsFrom(first int64) func(int64, time.Time) string {
	return func(seq int64, _ time.Time) string { return strconv.FormatInt(first+seq, 10) }
}
