package main

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var lateMarch = time.Date(2026, time.March, 31, 23, 30, 0, 0, time.UTC)

var typedTimes = map[string][]string{
	"2026-03-04T00:00:00Z": {
		"2026-03-04", "2026/03/04", "2026.3.4", "20260304", "4 Mar 2026", "March 4, 2026", "04-MAR-2026", "Mar. 4 2026",
		"4th of March 2026", "Wednesday, 4 March 2026", " 2026-03-04\u00a0", "2026-03-04Z", "2026-03-04 utc",
		"2026-03-04 12am", "1772582400", "1772582400000",
	},
	"2026-03-04T15:30:00Z": {
		"2026-03-04T15:30:00Z", "2026-03-04t15:30z", "2026-03-04 15:30", "2026-03-04T17:30:00+02:00",
		"2026-03-04 10:30 -0500", "2026-03-04 21:00 UTC+5:30", "2026-03-04 16:30 Europe/Berlin", "March 4, 2026 at 3:30 PM",
		"4 Mar 2026, 3:30pm", "Wed, 04 Mar 2026 15:30:00 GMT", "Wed Mar  4 15:30:00 UTC 2026", "2026-03-04 15:30:00 UTC",
	},
	"2026-03-04T15:30:05.123Z": {"2026-03-04T15:30:05.123Z", "2026-03-04 15:30:05,123", "1772638205123"},
	"2026-03-04T12:00:00Z":     {"2026-03-04 12 pm"},
	"2026-03-03T22:00:00Z":     {"2026-03-04 +02:00"},
	"2026-12-25T00:00:00Z":     {"25/12/2026", "12/25/2026", "25.12.2026", "25-12-2026"},
	"2026-04-04T00:00:00Z":     {"04/04/2026"},
	"2026-09-01T00:00:00Z":     {"2026-09", "Sept 2026"},
	"2026-01-01T00:00:00Z":     {"2026"},
	"2026-03-31T23:30:00Z":     {"now", "0d"},
	"2026-03-31T00:00:00Z":     {"today", "Today"},
	"2026-03-30T00:00:00Z":     {"yesterday"},
	"2026-03-30T09:00:00Z":     {"yesterday 9:00", "yesterday at 9am"},
	"2026-03-24T23:30:00Z":     {"7d", "7d ago", "7 days ago", "1w", "-7d"},
	"2026-03-30T23:30:00Z":     {"24h", "24h ago", "1 day ago"},
	"2026-03-31T23:00:00Z":     {"30min", "30 minutes ago", "1800s"},
	"2026-02-28T23:30:00Z":     {"1mo", "1 month ago"},
	"2025-03-31T23:30:00Z":     {"1y"},
}

func TestTimesAsPeopleTypeThem(t *testing.T) {
	for want, texts := range typedTimes {
		for _, text := range texts {
			got, err := parseTime(text, lateMarch, time.UTC)
			if assert.NoError(t, err) {
				assert.Equal(t, want, got.UTC().Format(time.RFC3339Nano), text)
			}
		}
	}
}

func TestTheZoneIsForTimesThatNameNone(t *testing.T) {
	for _, c := range []struct{ zone, text, want string }{
		{"Asia/Tokyo", "2026-03-04", "2026-03-03T15:00:00Z"},
		{"Asia/Tokyo", "today", "2026-03-31T15:00:00Z"}, // it is 1 April there
		{"Asia/Tokyo", "2026-03-04T00:00:00Z", "2026-03-04T00:00:00Z"},
		{"-03:30", "2026-03-04 10:00", "2026-03-04T13:30:00Z"},
		{"Europe/Berlin", "2025-03-30 03:00", "2025-03-30T01:00:00Z"},
		{"America/Sao_Paulo", "2018-11-04", "2018-11-04T03:00:00Z"}, // that day had no midnight
	} {
		zone, err := parseZone(c.zone)
		require.NoError(t, err)
		got, err := parseTime(c.text, lateMarch, zone)
		require.NoError(t, err)
		assert.Equal(t, c.want, got.UTC().Format(time.RFC3339), c)
	}
}

func TestBadTimesAreRefusedWithTheCause(t *testing.T) {
	// Each row is a cause, then the texts that have it.
	for _, row := range [][]string{
		{"is ambiguous: write 2026-04-03 for 3 April, or 2026-03-04 for 4 March", "03/04/2026", "3.4.2026", "03-04-2026 10:00"},
		{"without a year of four digits", "25/12/26", "4 Mar", "4 Mar 26", "3/4"},
		{"3min for minutes or 3mo for months", "3m", "3M ago"},
		{"not a day of the calendar", "2026-02-29", "31/04/2026", "2026-13-01", "13/13/2026", "0/5/2026"},
		{"no such time of day", "2026-03-04 24:00", "2026-03-04 13pm", "2026-03-04 1:60"},
		{"is not one known zone", "2026-03-04 10:00 CST", "2026-03-04 10:00 +25", "2026-03-04 Mars/Base"},
		{"that day is a Wednesday", "Mon 4 Mar 2026"},
		{"clocks go forward", "2025-03-30 02:30 Europe/Berlin"},
		{"2025-10-26T02:30:00+02:00 or 2025-10-26T02:30:00+01:00", "2025-10-26 02:30 Europe/Berlin"},
		{"has no date", "15:30", "3pm", ""},
		{"out of range", "1969-12-31", "999999d", "999999y"},
		{"is not a time", "soon", "7", "7x", "2026-03-04 15", "123456789012", "Mon 2026"},
		{"too long", strings.Repeat("1", 1<<20)},
	} {
		for _, text := range row[1:] {
			_, err := parseTime(text, lateMarch, time.UTC)
			assert.ErrorContains(t, err, row[0], "%.40s", text)
		}
	}
}

func FuzzTime(f *testing.F) {
	for _, texts := range typedTimes {
		for _, text := range texts {
			f.Add(text)
		}
	}
	zone, err := parseZone("Europe/Berlin")
	require.NoError(f, err)
	f.Fuzz(func(t *testing.T, text string) {
		got, err := parseTime(text, lateMarch, zone)
		if err != nil {
			return
		}
		if standard, err := time.Parse(time.RFC3339Nano, text); err == nil {
			require.True(t, standard.Equal(got), got)
		}
		again, err := parseTime(got.UTC().Format(time.RFC3339Nano), lateMarch, zone)
		require.NoError(t, err)
		require.True(t, again.Equal(got), again)
	})
}
