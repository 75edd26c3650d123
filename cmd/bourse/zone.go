package main

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // Windows and small containers have no zone database
)

var zoneOffset = regexp.MustCompile(`^(?i:UTC|GMT)?([-+])([0-9]{1,2})(?::?([0-9]{2}))?$`)

func parseZone(name string) (*time.Location, error) {
	switch strings.ToUpper(name) {
	case "UTC", "GMT", "Z":
		return time.UTC, nil
	case "LOCAL":
		return time.Local, nil
	}
	if m := zoneOffset.FindStringSubmatch(name); m != nil && number(m[2]) < 24 && number(m[3]) < 60 {
		hours, minutes := number(m[2]), number(m[3])
		seconds := (hours*60 + minutes) * 60
		if m[1] == "-" {
			seconds = -seconds
		}
		return time.FixedZone(fmt.Sprintf("%s%02d:%02d", m[1], hours, minutes), seconds), nil
	}
	// An abbreviation is not looked up: CST and IST each name three zones.
	if strings.Contains(name, "/") {
		if zone, err := time.LoadLocation(name); err == nil {
			return zone, nil
		}
	}
	return nil, fmt.Errorf(
		"%.40q is not one known zone: use UTC, local, an offset like +02:00, or a name like Asia/Tokyo", name)
}

// readings gives the instants at which the zone's clocks show wall, which is written in UTC. There are none when the
// clocks jump over it, and two when they go back over it.
func readings(wall time.Time, zone *time.Location) (found []time.Time) {
	for _, near := range []time.Duration{-24 * time.Hour, 24 * time.Hour} {
		_, offset := wall.Add(near).In(zone).Zone()
		t := wall.Add(-time.Duration(offset) * time.Second).In(zone)
		if _, actual := t.Zone(); actual == offset && !slices.ContainsFunc(found, t.Equal) {
			found = append(found, t)
		}
	}
	return found
}

func inZone(wall time.Time, zone *time.Location) (time.Time, error) {
	switch found := readings(wall, zone); len(found) {
	case 0:
		return time.Time{}, errors.New("never happens in its zone, where the clocks go forward over it")
	case 1:
		return found[0], nil
	default:
		return time.Time{}, fmt.Errorf("is ambiguous, as the clocks go back over it: write %s or %s",
			found[0].Format(time.RFC3339), found[1].Format(time.RFC3339))
	}
}

// startOfDay is a day's first instant, also where the clocks change at midnight.
func startOfDay(day time.Time, zone *time.Location) time.Time {
	if found := readings(day, zone); len(found) > 0 {
		return found[0]
	}
	_, before := day.Add(-24 * time.Hour).In(zone).Zone()
	return day.Add(-time.Duration(before) * time.Second).In(zone)
}
