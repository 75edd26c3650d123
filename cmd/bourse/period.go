package main

import (
	"time"

	"github.com/spf13/cobra"
)

// period is a range of time that includes since and not until. A zero end is open.
type period struct{ since, until time.Time }

func addPeriodFlags(cmd *cobra.Command, sinceDefault string) {
	cmd.Flags().String("since", "", "first `time`: 2026-03-04, yesterday, 7d (default "+sinceDefault+")")
	cmd.Flags().String("until", "", "`time` to stop before (default now)")
}

func (a *app) readPeriod(cmd *cobra.Command) (p period, err error) {
	if p.since, err = a.timeFlag(cmd, "since"); err != nil {
		return period{}, err
	}
	if p.until, err = a.timeFlag(cmd, "until"); err != nil {
		return period{}, err
	}
	switch {
	case p.until.IsZero() && p.since.After(a.now()):
		return period{}, usagef("--since %s is in the future", a.when(p.since))
	case !p.until.IsZero() && !p.since.Before(p.until):
		return period{}, usagef("the range is empty: --until %s is left out, and is not after --since %s",
			a.when(p.until), a.when(p.since))
	}
	return p, nil
}

// timeFlag gives the zero time for a flag that is not given.
func (a *app) timeFlag(cmd *cobra.Command, name string) (time.Time, error) {
	flag := cmd.Flags().Lookup(name)
	if !flag.Changed {
		return time.Time{}, nil
	}
	t, err := parseTime(flag.Value.String(), a.now(), a.zone)
	if err != nil {
		return time.Time{}, usagef("--%s %v", name, err)
	}
	return t, nil
}
