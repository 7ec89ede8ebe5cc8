<#
.SYNOPSIS
Starts token-agent on boot, as a scheduled task of the user who runs this script.

.DESCRIPTION
Run it after `token-agent init`, in an elevated PowerShell of the same account. That user's
commands then reach the agent. The account's password is not stored.
#>
#Requires -RunAsAdministrator
param(
    [string]$Program = 'token-agent.exe',
    [string]$Config = "$env:LOCALAPPDATA\token-agent\config.toml",
    [switch]$Remove
)
$ErrorActionPreference = 'Stop'
$task = 'token-agent'

function Stop-Agent {
    Get-ScheduledTask -TaskName $task -ErrorAction SilentlyContinue | Stop-ScheduledTask
}

if ($Remove) {
    Stop-Agent
    Unregister-ScheduledTask -TaskName $task -Confirm:$false
    return
}

$Program = (Get-Command $Program -CommandType Application | Select-Object -First 1).Source
& $Program check --config $Config
if ($LASTEXITCODE -eq 2) { throw 'Correct the configuration first, or name it with -Config.' }
$Config = (Resolve-Path -LiteralPath $Config).ProviderPath
$log = "$env:LOCALAPPDATA\token-agent\Logs\agent.log"
$user = [Security.Principal.WindowsIdentity]::GetCurrent().Name

$definition = @{
    TaskName    = $task
    Description = 'eHealth token agent'
    Action      = New-ScheduledTaskAction -Execute $Program `
        -Argument "run --config `"$Config`" --log `"$log`""
    Principal   = New-ScheduledTaskPrincipal -UserId $user -LogonType S4U -RunLevel Limited
    # The second trigger brings the agent back after a crash; it does nothing while one runs.
    Trigger     = @(
        New-ScheduledTaskTrigger -AtStartup
        New-ScheduledTaskTrigger -Once -At (Get-Date) -RepetitionInterval (New-TimeSpan -Minutes 1)
    )
    # By default a task is ended after three days or on battery, and has a low priority.
    Settings    = New-ScheduledTaskSettingsSet -MultipleInstances IgnoreNew -Priority 5 `
        -ExecutionTimeLimit ([TimeSpan]::Zero) -AllowStartIfOnBatteries -DontStopIfGoingOnBatteries
}
Stop-Agent
Register-ScheduledTask @definition -Force | Start-ScheduledTask
Write-Host "The agent starts on boot as $user. Its log is $log."
