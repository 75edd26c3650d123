package main

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
)

const maxTimeLength = 80

var (
	errNotATime = errors.New(`is not a time: write 2026-03-04, "4 Mar 2026 15:30", yesterday or 7d`)

	unixTime = regexp.MustCompile(`^([0-9]{10}|[0-9]{13})$`)
	agoTime  = regexp.MustCompile(`^(?i:-?([0-9]{1,6}) ?([a-z]+?)( ?ago)?)$`)
	// clockTime is "T15:30", " 15:30:05.25" or " 3 pm". What follows it is a zone, or the year that date(1) prints last.
	clockTime = regexp.MustCompile(
		`(?i)(?:^|[ T])(?:(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?(?: ?([ap])m\b)?|(\d\d?) ?([ap])m\b)`)
	// zoneAfterDate is " UTC", " +02:00" or " Asia/Tokyo". A bare offset needs its space: "-04" also ends a date.
	zoneAfterDate = regexp.MustCompile(`(?i)( ?(?:Z|UTC|GMT)| (?:UTC|GMT)?[-+][0-9:]+| [a-z_]+/[a-z_/+-]+)$`)
	yearLast      = regexp.MustCompile(`(?:^| )([0-9]{4})$`)
	ordinal       = regexp.MustCompile(`^([0-9]{1,2})(?:st|nd|rd|th)$`)
)

// parseTime reads a time as a person types it, and refuses one with two meanings. zone is for text that names none.
func parseTime(text string, now time.Time, zone *time.Location) (time.Time, error) {
	if len(text) > maxTimeLength {
		return time.Time{}, fmt.Errorf("%.20q… is too long for a time", text)
	}
	text = strings.Join(strings.FieldsFunc(text, blank), " ")
	t, err := readTime(text, now, zone)
	if err == nil && (t.Unix() < 0 || t.UTC().Year() > 9999) {
		err = errors.New("is out of range: use a time from 1970 on")
	}
	if err != nil {
		return time.Time{}, fmt.Errorf("%q %w", text, err)
	}
	return t, nil
}

func readTime(text string, now time.Time, zone *time.Location) (time.Time, error) {
	switch m := agoTime.FindStringSubmatch(text); {
	case strings.EqualFold(text, "now"):
		return now, nil
	case unixTime.MatchString(text):
		millis, err := strconv.ParseInt((text + "000")[:13], 10, 64)
		return time.UnixMilli(millis), err
	case m != nil && !clockTime.MatchString(text) && named(strings.ToLower(m[2]), 12, monthName) < 0:
		return timeAgo(now.In(zone), number(m[1]), m[2])
	}

	date, clock, zoneName, err := splitTime(text)
	if err != nil {
		return time.Time{}, err
	}
	if zoneName = strings.TrimSpace(zoneName); zoneName != "" {
		if zone, err = parseZone(zoneName); err != nil {
			return time.Time{}, fmt.Errorf("has a bad zone: %w", err)
		}
	}
	day, err := readDate(strings.ToLower(date), now.In(zone))
	if err != nil {
		return time.Time{}, err
	}
	if clock < 0 {
		return startOfDay(day, zone), nil
	}
	return inZone(day.Add(clock), zone)
}

// number reads digits that a pattern has matched. None is zero.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

func timeAgo(now time.Time, n int, unit string) (time.Time, error) {
	back := func(seconds int64) (time.Time, error) {
		return time.Unix(now.Unix()-int64(n)*seconds, int64(now.Nanosecond())), nil
	}
	switch strings.ToLower(unit) {
	case "m":
		return time.Time{}, fmt.Errorf("is ambiguous: write %dmin for minutes or %dmo for months", n, n)
	case "s", "sec", "secs", "second", "seconds":
		return back(1)
	case "min", "mins", "minute", "minutes":
		return back(60)
	case "h", "hr", "hrs", "hour", "hours":
		return back(3600)
	case "d", "day", "days":
		return back(24 * 3600)
	case "w", "week", "weeks":
		return back(7 * 24 * 3600)
	case "y", "year", "years":
		n *= 12
	case "mo", "month", "months":
	default:
		return time.Time{}, errNotATime
	}
	t := now.AddDate(0, -n, 0)
	if t.Day() != now.Day() { // a month before 31 March is the end of February
		t = t.AddDate(0, 0, -t.Day())
	}
	return t, nil
}

// splitTime takes the time of day and the zone out of text. The clock is negative if there is none.
func splitTime(text string) (date string, clock time.Duration, zone string, err error) {
	at := clockTime.FindStringIndex(text)
	if at == nil {
		zone = zoneAfterDate.FindString(text)
		return strings.TrimSuffix(text, zone), -1, zone, nil
	}
	m := clockTime.FindStringSubmatch(text)
	date, zone = strings.TrimSuffix(text[:at[0]], " at"), text[at[1]:]
	if year := yearLast.FindString(zone); strings.HasPrefix(year, " ") {
		date, zone = date+year, strings.TrimSuffix(zone, year)
	}

	hour, minute, second := number(cmp.Or(m[1], m[6])), number(m[2]), number(m[3])
	half := strings.ToLower(cmp.Or(m[5], m[7]))
	if hour > 23 || minute > 59 || second > 59 || half != "" && (hour < 1 || hour > 12) {
		return "", 0, "", errors.New("has no such time of day")
	}
	if half != "" {
		hour = hour%12 + 12*strings.Index("ap", half)
	}
	nanos := number((m[4] + "000000000")[:9])
	return date, time.Duration((hour*60+minute)*60+second)*time.Second + time.Duration(nanos), zone, nil
}

// readDate gives a calendar day as its midnight in UTC. A month or a year alone stands for its first day.
func readDate(text string, now time.Time) (time.Time, error) {
	today := time.Date(now.Year(), now.Month(), now.Day(), 0, 0, 0, 0, time.UTC)
	switch text = strings.Trim(text, " ,"); text {
	case "today":
		return today, nil
	case "yesterday":
		return today.AddDate(0, 0, -1), nil
	case "":
		return time.Time{}, errors.New(`has no date: write it like "2026-03-04 15:30" or "today 15:30"`)
	}

	var digits []string
	month, weekday := -1, -1
	for _, word := range strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(" ,./-", r) }) {
		word = ordinal.ReplaceAllString(word, "$1")
		switch m, w := named(word, 12, monthName), named(word, 7, dayName); {
		case strings.Trim(word, "0123456789") == "":
			digits = append(digits, word)
		case m >= 0 && month < 0:
			month = m
		case w >= 0 && weekday < 0:
			weekday = w
		case word != "of":
			return time.Time{}, errNotATime
		}
	}
	y, m, d, err := orderDate(digits, month+1, strings.ContainsFunc(text, unicode.IsLetter))
	if err != nil {
		return time.Time{}, err
	}
	day := time.Date(y, time.Month(m), d, 0, 0, 0, 0, time.UTC)
	switch {
	case int(day.Month()) != m || day.Day() != d:
		return time.Time{}, errors.New("is not a day of the calendar")
	case weekday >= 0 && int(day.Weekday()) != weekday:
		return time.Time{}, fmt.Errorf("contradicts itself: that day is a %v", day.Weekday())
	}
	return day, nil
}

func monthName(i int) string { return time.Month(i + 1).String() }
func dayName(i int) string   { return time.Weekday(i).String() }

// named gives which of n names begins with word, of three letters or more, or -1.
func named(word string, n int, name func(int) string) int {
	for i := range n {
		if len(word) >= 3 && strings.HasPrefix(strings.ToLower(name(i)), word) {
			return i
		}
	}
	return -1
}

// orderDate tells the year, the month and the day apart. month is zero unless it was given by name.
func orderDate(digits []string, month int, hasWords bool) (y, m, d int, err error) {
	shape := ""
	for _, part := range digits {
		shape += string("?nn?Y???8?"[min(len(part), 9)]) // n is a day or a month, and 8 is 20260304
	}
	at := func(i int) int { return number(digits[i]) }
	if month > 0 {
		shape = "named " + shape
	}
	switch shape {
	case "named nY":
		return at(1), month, at(0), nil
	case "named Yn":
		return at(0), month, at(1), nil
	case "named Y":
		return at(0), month, 1, nil
	case "Ynn":
		return at(0), at(1), at(2), nil
	case "Yn":
		return at(0), at(1), 1, nil
	case "Y":
		if !hasWords {
			return at(0), 1, 1, nil
		}
	case "8":
		return at(0) / 10000, at(0) / 100 % 100, at(0) % 100, nil
	case "nnY":
		first, second := at(0), at(1)
		if first != second && max(first, second) <= 12 && min(first, second) > 0 {
			reading := func(d, m int) string { return fmt.Sprintf("%d-%02d-%02d for %[3]d %v", at(2), m, d, time.Month(m)) }
			return 0, 0, 0, fmt.Errorf("is ambiguous: write %s, or %s", reading(first, second), reading(second, first))
		}
		return at(2), min(first, second), max(first, second), nil
	case "nnn", "nn", "named nn", "named n":
		return 0, 0, 0, errors.New("is ambiguous without a year of four digits: write it like 2026-03-04")
	}
	return 0, 0, 0, errNotATime
}
