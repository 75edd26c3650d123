package exchange

import (
	"strconv"
	"time"
)

// Interval is a candle's length: a count, then s, m, h, d, w or M (month). "1m", "1h" and "1d" work everywhere;
// [Client.Intervals] lists the rest.
type Interval string

// end gives the time at which a candle that opened at t closes. It is t itself for a malformed interval.
func (i Interval) end(t time.Time) time.Time {
	if len(i) < 2 {
		return t
	}
	n, _ := strconv.Atoi(string(i[:len(i)-1]))
	var unit time.Duration
	switch i[len(i)-1] {
	case 's':
		unit = time.Second
	case 'm':
		unit = time.Minute
	case 'h':
		unit = time.Hour
	case 'd':
		unit = 24 * time.Hour
	case 'w':
		unit = 7 * 24 * time.Hour
	case 'M':
		return t.UTC().AddDate(0, n, 0)
	}
	return t.Add(time.Duration(n) * unit)
}
