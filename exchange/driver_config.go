package exchange

import (
	"errors"
	"log/slog"
	"slices"
	"strings"
)

// driverFields names the fields of cfg that are set, and that only a driver can act on.
func driverFields(cfg Config) []string {
	var names []string
	add := func(name string, set bool) {
		if set {
			names = append(names, name)
		}
	}
	add("Signer", cfg.Signer != nil)
	add("BaseURL", cfg.BaseURL != "")
	add("StreamURL", cfg.StreamURL != "")
	add("Testnet", cfg.Testnet)
	add("HTTPClient", cfg.HTTPClient != nil)
	add("Limiter", cfg.Limiter != nil && cfg.Limiter != NoLimit)
	add("Observe", cfg.Observe != nil)
	add("Timeout", cfg.Timeout != 0)
	return names
}

// checkHonored keeps a field of cfg from being ignored in silence.
//
// A driver that does not fill in Info.Honors may well act on every field, so it cannot be refused. It gets a warning,
// and one about Testnet is not lost for want of a Logger, as real money is at stake.
func checkHonored(info Info, cfg Config) error {
	ignored := slices.DeleteFunc(driverFields(cfg), func(name string) bool { return slices.Contains(info.Honors, name) })
	if len(ignored) == 0 {
		return nil
	}
	fields := "Config." + strings.Join(ignored, " and Config.")
	if info.Honors != nil {
		e := refusef(errors.ErrUnsupported, "this driver would ignore %s: leave out what it cannot honor", fields)
		e.Provider, e.Op = info.Name, "new"
		return e
	}

	log, message := cfg.Logger, "the driver does not say that it honors these fields"
	if cfg.Testnet {
		message += ", so it may trade real money"
		if log == nil {
			log = slog.Default()
		}
	}
	if log != nil {
		log.Warn(message+": its author should set Info.Honors", "provider", info.Name, "fields", fields)
	}
	return nil
}
