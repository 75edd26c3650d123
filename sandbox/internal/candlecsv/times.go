package candlecsv

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/shopspring/decimal"
)

// times reads the times of one file, whose dates have one order.
type times struct {
	zone       *time.Location
	order      string // "dmy", "mdy", or empty until it is known
	doubtful   bool   // a date has come that needs the order
	layout     string // the last that fitted
	shortYears bool   // a year of two digits has come
}

var (
	// yearLast is a date such as 1/2/2024 or 01.02.24, and what follows it.
	yearLast = regexp.MustCompile(`^([0-9]{1,2})([-./])([0-9]{1,2})[-./]([0-9]{4}|[0-9]{2})($|[ ,T].*)`)
	// namedShortYear is a date such as 4-Mar-24, and what follows it.
	namedShortYear = regexp.MustCompile(`^([0-9]{1,2}-[A-Za-z]{3}-)([0-9]{2})($| .*)`)
	timeOfDay      = regexp.MustCompile(`^[0-9]{1,2}:[0-9]{2}`)
	beforeClock    = regexp.MustCompile(`([0-9])(?:T| AT )([0-9])`)
	universal      = regexp.MustCompile(` ?(?:UTC|GMT)$`)
	// unixTime is in seconds, or in their thousandths, millionths or billionths. Pandas writes it with a fraction.
	unixTime = regexp.MustCompile(`^([0-9]{10})((?:[0-9]{3}){0,3})(?:[.,]0*)?$`)
	// serialDay counts the days since 1899, as spreadsheets do.
	serialDay  = regexp.MustCompile(`^[3-7][0-9]{4}(?:[.,][0-9]{1,20})?$`)
	scientific = regexp.MustCompile(`^[0-9][.,][0-9]*[eE]\+?[0-9]+$`)
)

// learn looks for the order of the file's dates in a cell.
func (t *times) learn(cell string) {
	if t.order != "" {
		return
	}
	m := yearLast.FindStringSubmatch(cell)
	if m == nil {
		return
	}
	first, _ := strconv.Atoi(m[1])
	second, _ := strconv.Atoi(m[3])
	switch {
	case second > 12:
		t.order = "mdy"
	case first > 12, m[2] == ".": // no country writes the month first with points
		t.order = "dmy"
	case first != second:
		t.doubtful = true
	}
}

// open reports whether a date so far needs the order, and none has told it.
func (t *times) open() bool { return t.order == "" && t.doubtful }

func (t *times) read(cell string) (time.Time, error) {
	if len(cell) > maxCell {
		return time.Time{}, errors.New("is too long for a time")
	}
	if at, err := time.Parse(time.RFC3339, cell); err == nil {
		return at.UTC(), nil
	}
	if looksNumeric(cell) {
		if at, ok, err := t.readNumber(bare(cell)); ok || err != nil {
			return at.UTC(), err
		}
	}
	cell, err := t.spellOut(cell)
	if err != nil {
		return time.Time{}, err
	}
	return t.readText(cell)
}

// layouts are the ways to write a time, once its commas and its "T" are blanks and it is in upper case.
func layouts() (all []string) {
	for _, weekday := range []string{"", "Mon ", "Monday "} {
		for _, date := range []string{
			"2006-1-2", "2006/1/2", "2006.1.2", "20060102", "2 Jan 2006", "2 January 2006", "2-Jan-2006", "Jan 2 2006", "January 2 2006",
		} {
			all = append(all, weekday+date)
			for _, clock := range []string{" 15:04:05", " 15:04", " 3:04:05 PM", " 3:04 PM", " 3:04:05PM", " 3:04PM"} {
				// A zone's abbreviation is left out on purpose: CST and IST each name three zones.
				for _, zone := range []string{"", "Z07:00", " Z07:00", "Z0700", " Z0700", "Z07", " Z07"} {
					all = append(all, weekday+date+clock+zone)
				}
			}
		}
	}
	return all
}

func (t *times) readText(cell string) (time.Time, error) {
	text := strings.ToUpper(cell)
	text = beforeClock.ReplaceAllString(text, "$1 $2")
	text = strings.Join(strings.Fields(strings.ReplaceAll(text, ", ", " ")), " ")
	text = universal.ReplaceAllString(text, " Z")
	if at, err := time.ParseInLocation(t.layout, text, t.zone); err == nil && t.layout != "" {
		return at.UTC(), nil
	}
	for _, layout := range layouts() {
		if at, err := time.ParseInLocation(layout, text, t.zone); err == nil {
			t.layout = layout
			return at.UTC(), nil
		}
	}
	return time.Time{}, errors.New(`is not a time: write it like 2026-03-04 15:30, with an offset like +02:00 if it is not UTC`)
}

func (t *times) readNumber(cell string) (at time.Time, ok bool, err error) {
	if grouped.MatchString(cell) && len(cell) > len("1,000,000") {
		cell = strings.NewReplacer(",", "", ".", "").Replace(cell)
	}
	switch m := unixTime.FindStringSubmatch(cell); {
	case m != nil:
		seconds, _ := strconv.ParseInt(m[1], 10, 64)
		nanos, _ := strconv.ParseInt((m[2] + "000000000")[:9], 10, 64)
		return time.Unix(seconds, nanos), true, nil
	case scientific.MatchString(cell):
		return time.Time{}, false, errors.New("has lost digits to a spreadsheet: use the original file, or format that " +
			"column as whole numbers before saving")
	case serialDay.MatchString(cell):
		const daysTo1970 = 25569
		days := decimal.RequireFromString(strings.Replace(cell, ",", ".", 1)).Sub(decimal.New(daysTo1970, 0))
		wall := time.Unix(days.Mul(decimal.New(24*3600, 0)).Round(0).IntPart(), 0).UTC()
		at, err = time.ParseInLocation(time.DateTime, wall.Format(time.DateTime), t.zone)
		return at, true, err
	}
	return time.Time{}, false, nil
}

// spellOut rewrites a date that only the rest of the file explains.
func (t *times) spellOut(cell string) (string, error) {
	if m := namedShortYear.FindStringSubmatch(cell); m != nil {
		t.shortYears = true
		return m[1] + "20" + m[2] + m[3], nil
	}
	m := yearLast.FindStringSubmatch(cell)
	if m == nil {
		return cell, nil
	}
	day, month, year := m[1], m[3], m[4]
	if t.order == "mdy" {
		day, month = month, day
	}
	if t.order == "" && strings.TrimLeft(day, "0") != strings.TrimLeft(month, "0") {
		return "", errors.New(`is ambiguous, as no date in the file tells the day from the month: set the date order to "dmy" or "mdy"`)
	}
	if len(year) == 2 {
		year, t.shortYears = "20"+year, true
	}
	return fmt.Sprintf("%s-%s-%s%s", year, month, day, m[5]), nil
}
