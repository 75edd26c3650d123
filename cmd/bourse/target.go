package main

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/url"

	"golang.org/x/text/unicode/norm"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/openapi"
	"github.com/bourse/bourse/sandbox"
)

// target is the provider, the host and the account that a command is aimed at.
type target struct {
	provider
	keys    keys
	config  exchange.Config // without the keys
	site    string          // set if one was chosen by name
	options providerOptions
}

// access says whether a command needs keys. One that does not is never given them, so that a bad key cannot stop it.
type access bool

const (
	public access = false
	signed access = true
)

func (a *app) exchangeName() string {
	name := cmp.Or(a.flags.exchange, a.env.get(exchangeVariable))
	if name == "" && a.flags.sandbox {
		return providers()[0].Name
	}
	return name
}

// target gathers the settings of the chosen exchange.
func (a *app) target() (*target, error) {
	name := a.exchangeName()
	if name == "" {
		return nil, advise(usagef("no exchange is chosen: give --exchange %s, or set %s", either(providerNames()),
			exchangeVariable), "To try a command with no keys, add --sandbox.")
	}
	return a.targetNamed(name)
}

func (a *app) targetNamed(name string) (*target, error) {
	p, err := findProvider(name)
	if err != nil {
		return nil, err
	}
	if err := a.flags.options.checkFor(p.Name); err != nil {
		return nil, err
	}
	return a.targetOf(p)
}

func (a *app) targetOf(p provider) (*target, error) {
	options, err := a.optionsFor(p)
	if err == nil && a.flags.sandbox && a.throwaway == nil {
		a.throwaway, err = sandbox.Start(sandbox.Options{})
	}
	if err != nil {
		return nil, err
	}
	if a.flags.sandbox {
		t := a.sandboxTarget(a.throwaway, p)
		t.options = options
		return t, nil
	}
	t := a.newTarget(p, cmp.Or(a.flags.baseURL, a.env.get(p.variable("BASE_URL"))), a.env.keys(p))
	t.config.Testnet, t.options = a.flags.testnet, options
	return t, a.chooseSite(t)
}

func (a *app) sandboxTarget(s *sandbox.Server, p provider) *target {
	cfg := s.Config(p.Name)
	return a.newTarget(p, cfg.BaseURL, keys{Credentials: cfg.Credentials, source: "the sandbox"})
}

func (a *app) newTarget(p provider, baseURL string, k keys) *target {
	t := &target{provider: p, keys: k, config: exchange.Config{
		BaseURL: baseURL, Timeout: a.flags.timeout, HTTPClient: a.network, Now: a.clock,
	}}
	if t.onLoopback() {
		t.config.Limiter = exchange.NoLimit // the published limits are those of the provider's own servers
	}
	if options := (&slog.HandlerOptions{Level: slog.LevelDebug}); a.flags.verbose && a.flags.json {
		t.config.Logger = slog.New(slog.NewJSONHandler(jsonEscaper{a.err}, options))
	} else if a.flags.verbose {
		t.config.Logger = slog.New(slog.NewTextHandler(a.err, options))
	}
	return t
}

// url is where orders go. Show it only once a client has accepted it, which rules out a password in it.
func (t *target) url() string {
	return cmp.Or(t.config.BaseURL, t.defaultHost(t.config.Testnet))
}

func (t *target) onLoopback() bool {
	u, err := url.Parse(t.config.BaseURL)
	return err == nil && isLoopback(u.Hostname())
}

// playMoney reports whether nothing can be lost. A base URL replaces the testnet's host, so it may be a live one.
func (t *target) playMoney() bool {
	return t.onLoopback() || (t.config.Testnet && (t.config.BaseURL == "" || t.site != ""))
}

// checkKeys names the variables that are missing or unfit.
func (t *target) checkKeys() error {
	if t.keys.err != nil {
		return t.keys.err
	}
	if t.keys.privateKey != "" {
		if t.keys.Secret != "" {
			return classAuth.errorf("both %s and %s are set in %s: keep one", t.variable("SECRET"), privateKeyVariable,
				t.keys.source)
		}
		return nil
	}
	// Any text is the phrase of some account, so one that only looks right would open another without a word.
	if phrase := t.keys.Secret; t.Name == wxName && (terminalText(phrase) != phrase || !norm.NFC.IsNormalString(phrase)) {
		return advise(classAuth.errorf("%s in %s has a no-break space, a loose accent or a character that does not show",
			t.variable("SECRET"), t.keys.source),
			"Type the phrase again. If the wallet really has it so, set %s in its place.", privateKeyVariable)
	}
	var missing []string
	for _, suffix := range t.needs() {
		if t.keys.values()[suffix] == "" {
			missing = append(missing, t.variable(suffix))
		}
	}
	if len(missing) == 0 {
		return nil
	}
	if advice := renameAdvice(t.keys.misnamed); advice != "" {
		return classAuth.errorf("%s has no %s: %s", t.keys.source, either(missing), advice)
	}
	return advise(classAuth.errorf("%s has no %s", t.keys.source, either(missing)),
		"Keys come from the environment or an --env-file. To try with none, add --sandbox.")
}

func (t *target) configFor(need access) (exchange.Config, error) {
	cfg := t.config
	if need == public {
		return cfg, nil
	}
	cfg.Credentials = t.keys.Credentials
	return cfg, t.checkKeys()
}

// open gives the unified client. Like the other ways to open a target, it does no I/O.
func (t *target) open(need access) (*exchange.Client, error) {
	if t.Name == openapiName {
		return nil, usagef("openapi is not an exchange: it has only call, sign and doctor")
	}
	cfg, err := t.configFor(need)
	if err != nil {
		return nil, err
	}
	if need == public {
		return t.newClient(cfg, "")
	}
	return t.newClient(cfg, t.keys.privateKey)
}

func (t *target) openOpenAPI(need access) (*openapi.Client, error) {
	cfg, err := t.configFor(need)
	if err != nil {
		return nil, err
	}
	return openapi.New(cfg)
}

// caller is what every provider has, an exchange or not.
type caller interface {
	Do(ctx context.Context, call exchange.Call, out any) error
}

func (t *target) openCaller(need access) (caller, error) {
	if t.Name == openapiName {
		return t.openOpenAPI(need)
	}
	return t.open(need)
}

// connect opens the chosen exchange.
func (a *app) connect(need access) (*exchange.Client, error) {
	t, err := a.target()
	if err != nil {
		return nil, err
	}
	return t.open(need)
}

// String names the place for a person: "okx at https://host".
func (t *target) String() string { return fmt.Sprintf("%s at %s", t.Name, t.url()) }
