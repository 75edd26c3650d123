package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/bourse/bourse/sandbox"
)

// app is one run of the command.
type app struct {
	in          io.Reader
	interactive bool // in is a terminal
	out, err    stream
	network     *http.Client     // nil: the library's own
	clock       func() time.Time // nil: time.Now

	flags     globalFlags
	zone      *time.Location
	env       environment
	started   bool            // the command line has been accepted
	throwaway *sandbox.Server // under --sandbox
}

type globalFlags struct {
	exchange, baseURL, envFile, zone string
	site                             string
	options                          providerOptions
	testnet, sandbox, json, verbose  bool
	timeout                          time.Duration
}

// run carries out a command line and gives its exit code.
func (a *app) run(ctx context.Context, args []string) int {
	root := a.rootCommand()
	root.SetArgs(append([]string{}, args...)) // cobra takes nil for os.Args
	root.SetOut(a.out)
	root.SetErr(a.err)
	cmd, err := root.ExecuteContextC(ctx)
	if a.throwaway != nil {
		_ = a.throwaway.Close() // nothing in it is kept
	}
	if err == nil {
		return 0
	}
	if !a.started {
		// The flags may not have been read as far as --json.
		a.flags.json = a.flags.json || slices.Contains(args, "--json")
		err = advise(usage(err), `See "%s --help".`, cmd.CommandPath())
	}
	if ctx.Err() != nil && a.err.terminal && classify(err) != classNotConfirmed {
		_, _ = io.WriteString(a.err, "\n") // after the ^C that the terminal showed
	}
	return a.report(err)
}

func (a *app) now() time.Time {
	if a.clock != nil {
		return a.clock()
	}
	return time.Now()
}

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "bourse",
		Short: "Use crypto exchanges from the shell",
		Long: `Use crypto exchanges from the shell. Choose one with --exchange:
` + strings.Join(providerNames(), ", ") + `.

Keys come from NAME_KEY, NAME_SECRET and NAME_PASSPHRASE, such as OKX_KEY, in
the environment or in an --env-file. NAME_SECRET_FILE names a key file in place
of NAME_SECRET. No flag takes a key.`,
		Example: `  bourse demo                      see it all on the sandbox, with no keys
  bourse --sandbox book btc/usdt   try any command the same way
  bourse -e okx --env-file keys.env doctor --full`,
		Version:           version(),
		SilenceErrors:     true,
		SilenceUsage:      true,
		PersistentPreRunE: a.start,
	}
	root.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)
	root.SetFlagErrorFunc(explainFlagError)
	wrapped := fmt.Sprintf(".FlagUsagesWrapped %d", a.out.width)
	root.SetUsageTemplate(strings.ReplaceAll(root.UsageTemplate(), ".FlagUsages", wrapped))

	f := root.PersistentFlags()
	f.StringVarP(&a.flags.exchange, "exchange", "e", "", "the exchange's `name` (default $BOURSE_EXCHANGE)")
	f.StringVar(&a.flags.envFile, "env-file", "", "read variables from this `file` before the environment")
	f.StringVar(&a.flags.baseURL, "base-url", "", "use this `URL` as the host (default $NAME_BASE_URL)")
	f.BoolVar(&a.flags.testnet, "testnet", false, "trade play money on the exchange's own testnet")
	f.BoolVar(&a.flags.sandbox, "sandbox", false, "use a throwaway simulator, which needs no keys")
	f.BoolVar(&a.flags.json, "json", false, "print results and errors as JSON")
	f.StringVar(&a.flags.zone, "zone", "UTC", "time `zone` to read and show: local, Asia/Tokyo, +02:00")
	f.DurationVar(&a.flags.timeout, "timeout", 30*time.Second, "limit on each request")
	f.BoolVarP(&a.flags.verbose, "verbose", "v", false, "log every request to standard error")
	a.addProviderFlags(root)
	offer(root, "exchange", providerNames()...)
	_ = root.MarkPersistentFlagFilename("env-file") // the flag exists

	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	group("Try it", a.demoCommand(), a.sandboxCommand())
	group("Market data", a.marketsCommand(), a.tickerCommand(), a.bookCommand(), a.tradesCommand(), a.candlesCommand(),
		a.watchCommand())
	group("Orders", a.buyCommand(), a.sellCommand(), a.ordersCommand(), a.stopsCommand(), a.orderCommand(),
		a.cancelCommand(), a.resolveCommand())
	group("Your account", a.balancesCommand(), a.portfolioCommand(), a.feesCommand(), a.networksCommand(),
		a.addressCommand(), a.withdrawCommand(), a.exportCommand(), a.callCommand())
	group("Debugging", a.doctorCommand(), a.signCommand(), a.wxCommand())
	return parent(root)
}

// start checks what every command shares.
func (a *app) start(cmd *cobra.Command, _ []string) (err error) {
	a.started = true
	for _, name := range []string{"exchange", "env-file", "base-url", "site", "tier", "replaces", "network", "memo", "in", "report", "symbol"} {
		// An unset shell variable must not fall back to the real host or the real keys, add an order or drop a memo.
		if f := cmd.Flags().Lookup(name); f != nil && f.Changed && f.Value.String() == "" {
			return usagef("--%s is empty: give it a value, or leave it out", name)
		}
	}
	switch {
	case a.flags.timeout <= 0:
		return usagef("--timeout is %v: use a positive time, such as 10s", a.flags.timeout)
	case a.flags.sandbox && (a.flags.testnet || a.flags.baseURL != "" || a.flags.site != ""):
		return usagef("--sandbox has its own address: leave out --base-url, --site and --testnet")
	case a.flags.site != "" && a.flags.baseURL != "":
		return usagef("give either --site or --base-url")
	}
	if a.zone, err = parseZone(a.flags.zone); err != nil {
		return usagef("--zone: %v", err)
	}
	a.env, err = loadEnvironment(a.flags.envFile)
	return err
}

// parent makes a command that only holds others refuse a name that is none of them.
func parent(cmd *cobra.Command) *cobra.Command {
	cmd.SuggestionsMinimumDistance = 2
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	cmd.Args = noSuchCommand
	return cmd
}

// noSuchCommand refuses any argument as the name of a command that does not exist.
func noSuchCommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	if like := cmd.SuggestionsFor(args[0]); len(like) > 0 {
		return fmt.Errorf("there is no command %.40q: did you mean %s?", args[0], either(like))
	}
	return fmt.Errorf("there is no command %.40q", args[0])
}

// takes bounds the number of arguments. A negative most is no bound.
func takes(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		form := cmd.Parent().CommandPath() + " " + cmd.Use
		switch {
		case len(args) < least:
			return fmt.Errorf("too few arguments: use %s", form)
		case most >= 0 && len(args) > most:
			return fmt.Errorf("too many arguments: use %s", form)
		}
		return nil
	}
}

// offer has the shell complete a flag from a fixed list.
func offer(cmd *cobra.Command, flag string, values ...string) {
	// It fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp))
}

var (
	keyFlag        = regexp.MustCompile(`^unknown flag: --.*(key|secret|passphrase|password|seed)`)
	negativeNumber = regexp.MustCompile(`^unknown shorthand flag: '[0-9.]' in (\S+)`)
)

func explainFlagError(_ *cobra.Command, err error) error {
	if keyFlag.MatchString(err.Error()) {
		return fmt.Errorf("%w: keys come from the environment or an --env-file, since others can read a command line", err)
	}
	if m := negativeNumber.FindStringSubmatch(err.Error()); m != nil {
		return fmt.Errorf("%.40s is negative: use a positive number", m[1])
	}
	return err
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

// either gives "a, b or c".
func either(words []string) string {
	if last := len(words) - 1; last > 0 {
		return strings.Join(words[:last], ", ") + " or " + words[last]
	}
	return strings.Join(words, "")
}
