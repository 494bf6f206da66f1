package cli

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/plugin"
)

func promoteCommand() *cobra.Command {
	var timeout time.Duration
	command := pluginCommand(&cobra.Command{
		Use: "promote NAME POD", Short: "Make a pod its shard's primary, with no write lost", Args: takes(2, 2),
		Example: "  kubectl slotkeeper promote cache cache-0-1",
	}, func(ctx context.Context, p *plugin.Plugin, args []string) error {
		return p.Promote(ctx, args[0], args[1], timeout)
	})
	command.Flags().DurationVar(&timeout, "timeout", 2*time.Minute, "how long to wait for it, or 0 for not at all")
	return command
}

func restartCommand() *cobra.Command {
	return pluginCommand(&cobra.Command{
		Use: "restart NAME [POD...]", Short: "Replace pods as in a roll, with no write lost", Args: takes(1, -1),
		Example: "  kubectl slotkeeper restart cache\n  kubectl slotkeeper restart cache cache-2-0",
	}, func(ctx context.Context, p *plugin.Plugin, args []string) error {
		return p.Restart(ctx, args[0], args[1:])
	})
}

func pauseCommand(verb, short string, paused bool) *cobra.Command {
	return pluginCommand(&cobra.Command{Use: verb + " NAME", Short: short, Args: takes(1, 1), Example: "  kubectl slotkeeper " + verb + " cache"},
		func(ctx context.Context, p *plugin.Plugin, args []string) error {
			return p.SetPaused(ctx, args[0], paused)
		})
}

func backupCommand() *cobra.Command {
	var name string
	var claim v1.VolumeClaim
	var s3 v1.S3
	var timeout time.Duration
	command := pluginCommand(&cobra.Command{
		Use: "backup NAME", Short: "Take a backup now", Args: takes(1, 1),
		Long: "Take a backup now. Without --claim or --bucket, it goes where the cluster's schedule or last backup did.",
		Example: `  kubectl slotkeeper backup cache --claim backups
  kubectl slotkeeper backup cache --bucket backups --secret s3 --name before-upgrade`,
	}, func(ctx context.Context, p *plugin.Plugin, args []string) error {
		var storage v1.Storage
		if claim.ClaimName != "" {
			storage.VolumeClaim = &claim
		}
		if s3.Bucket != "" {
			storage.S3 = &s3
		} else if s3 != (v1.S3{}) {
			return errors.New("--endpoint, --prefix, --region and --secret need --bucket")
		}
		return p.Backup(ctx, args[0], name, storage, timeout)
	})
	flags := command.Flags()
	flags.StringVar(&name, "name", "", "name of the RedisBackup (default the cluster's, with a random ending)")
	flags.StringVar(&claim.ClaimName, "claim", "", "volume claim to store it on")
	flags.StringVar(&s3.Bucket, "bucket", "", "S3 bucket to store it in")
	flags.StringVar(&s3.Prefix, "prefix", "", "folder in the bucket")
	flags.StringVar(&s3.Endpoint, "endpoint", "", "URL of the store (default Amazon's)")
	flags.StringVar(&s3.Region, "region", "", "region of the bucket")
	flags.StringVar(&s3.SecretName, "secret", "", "Secret with the store's credentials")
	flags.DurationVar(&timeout, "timeout", time.Hour, "how long to wait for it, or 0 for not at all")
	command.MarkFlagsMutuallyExclusive("claim", "bucket")
	return command
}
