package main

import (
	"slices"
	"strings"
)

// otherSuffixes gives the ends of the names that other programs use, without their underscores, for each of ours.
var otherSuffixes = map[string][]string{
	"KEY":         {"KEY", "APIKEY", "ACCESSKEY", "ACCESSID", "KEYID", "KEYNAME", "APIKEYID", "APIKEYNAME", "APPID"},
	"SECRET":      {"SECRET", "APISECRET", "SECRETKEY", "APISECRETKEY", "APIKEYSECRET", "PRIVATEKEY", "APIPRIVATEKEY", "APPSECRET", "SEED"},
	"SECRET_FILE": {"SECRETFILE", "KEYFILE", "APIKEYFILE", "PRIVATEKEYFILE", "PRIVATEKEYPATH"},
	"PASSPHRASE":  {"PASSPHRASE", "APIPASSPHRASE", "PASSWORD", "APIPASSWORD", "PASS"},
}

// meantVariable gives the variable that a name such as BINANCE_API_KEY was meant to be. It gives "" for a name that is
// read as it is, and for one that is near to none. So a name that it knows is no piece of a key, and may be shown.
func meantVariable(name string) string {
	if knownVariable(name) {
		return ""
	}
	letters := strings.NewReplacer("_", "", "-", "", ".", "").Replace(strings.ToUpper(name))
	for _, p := range providers() {
		theirs, ok := strings.CutPrefix(letters, strings.ToUpper(p.Name))
		if !ok {
			continue
		}
		for ours, others := range otherSuffixes {
			if slices.Contains(others, theirs) {
				return p.variable(ours)
			}
		}
	}
	return ""
}

// renameAdvice says what to call each misnamed variable, or gives "" if there is none.
func renameAdvice(misnamed []string) string {
	var renames []string
	for _, name := range slices.Compact(slices.Sorted(slices.Values(misnamed))) {
		renames = append(renames, name+" to "+meantVariable(name))
	}
	if len(renames) == 0 {
		return ""
	}
	return "rename " + strings.Join(renames, ", and ")
}
