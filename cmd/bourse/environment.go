package main

import (
	"io"
	"os"
	"slices"
	"strings"

	"github.com/bourse/bourse/auth"
)

// The variables that are not one of every provider's four.
const (
	exchangeVariable   = "BOURSE_EXCHANGE"
	privateKeyVariable = "WX_PRIVATE_KEY"
	walletVariable     = "WX_WALLET_URL"
)

// maxInput bounds an env file and a request's body.
const maxInput = 1 << 20

// environment is an env file laid over the process's own variables. The file wins, as naming it is the more deliberate.
type environment struct {
	path string
	file map[string]string
}

func loadEnvironment(path string) (environment, error) {
	if path == "" {
		return environment{}, nil
	}
	data, err := readInputFile(path)
	if err != nil {
		return environment{}, usagef("--env-file: %v", err)
	}
	file, err := parseEnvFile(data, knownVariable)
	if err != nil {
		return environment{}, usagef("%s: %v", path, err)
	}
	if len(file) == 0 {
		// Going on would quietly use whatever keys the environment has.
		return environment{}, usagef("%s sets no variable that bourse reads: use names like OKX_KEY and OKX_SECRET", path)
	}
	return environment{path: path, file: file}, nil
}

func readInputFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxInput+1))
	if len(data) > maxInput {
		return nil, usagef("%s is over the limit of %d MiB", path, maxInput>>20)
	}
	return data, err
}

func knownVariable(name string) bool {
	return name == exchangeVariable || name == walletVariable || slices.ContainsFunc(providers(), func(p provider) bool {
		return name == p.variable("BASE_URL") || slices.Contains(keyVariables(p), name)
	})
}

func keyVariables(p provider) []string {
	names := []string{p.variable("KEY"), p.variable("SECRET"), p.variable("PASSPHRASE")}
	if p.name == wxName {
		names = append(names, privateKeyVariable)
	}
	return names
}

// get reads a setting that is not a key.
func (e environment) get(name string) string {
	value, ok := e.file[name]
	if !ok {
		value = os.Getenv(name)
	}
	return strings.TrimSpace(value)
}

// keys are one provider's, and where they were looked for.
type keys struct {
	auth.Credentials
	privateKey string // WX Network's, in place of a seed phrase
	source     string
}

// keys takes all of a provider's keys from one place, so that two accounts are never mixed.
func (e environment) keys(p provider) keys {
	k, get := keys{source: "the environment", Credentials: auth.FromEnv(strings.ToUpper(p.name))}, os.Getenv
	if slices.ContainsFunc(keyVariables(p), func(name string) bool { _, ok := e.file[name]; return ok }) {
		get = func(name string) string { return e.file[name] }
		k.source = e.path
		k.Key, k.Secret, k.Passphrase = get(p.variable("KEY")), get(p.variable("SECRET")), get(p.variable("PASSPHRASE"))
	}
	if p.name == wxName {
		k.privateKey = strings.TrimSpace(get(privateKeyVariable))
	}
	return k
}

// values gives the keys by the ends of their variables' names.
func (k keys) values() map[string]string {
	return map[string]string{"KEY": k.Key, "SECRET": k.Secret, "PASSPHRASE": k.Passphrase}
}
