<?xml version="1.0" encoding="UTF-8"?>
<?xml-stylesheet type="text/xsl" href="view.xsl"?>
<ODM xmlns="http://www.cdisc.org/ns/odm/v1.3" xmlns:def="http://www.cdisc.org/ns/def/v2.1" xmlns:xlink="http://www.w3.org/1999/xlink" xmlns:arm="http://www.cdisc.org/ns/arm/v1.0" ODMVersion="1.3.2" FileType="Snapshot" FileOID="F" CreationDateTime="2024-01-01T00:00:00" def:Context="Submission">
<Study OID="S">
<GlobalVariables><StudyName>S</StudyName><StudyDescription>Two subjects</StudyDescription><ProtocolName>S</ProtocolName></GlobalVariables>
<MetaDataVersion OID="MDV" Name="S" def:DefineVersion="2.1.0">
<def:Standards><def:Standard OID="IG" Name="ADaMIG" Type="IG" Version="1.2" Status="Final"/><def:Standard OID="CT" Name="CDISC/NCI" Type="CT" PublishingSet="SDTM" Version="2025-03-28" Status="Final"/></def:Standards>
<def:SupplementalDoc><def:DocumentRef leafID="LF.GUIDE"/></def:SupplementalDoc>
<def:ValueListDef OID="VL.AVALC">
  <ItemRef ItemOID="PAIN" OrderNumber="1" Mandatory="Yes" MethodOID="MT.PAIN"><def:WhereClauseRef WhereClauseOID="WC.PAIN"/></ItemRef>
  <ItemRef ItemOID="STEPS" OrderNumber="2" Mandatory="No"><def:WhereClauseRef WhereClauseOID="WC.STEPS"/></ItemRef>
</def:ValueListDef>
<def:WhereClauseDef OID="WC.PAIN"><RangeCheck SoftHard="Soft" def:ItemOID="PARAMCD" Comparator="EQ"><CheckValue>PAIN</CheckValue></RangeCheck></def:WhereClauseDef>
<def:WhereClauseDef OID="WC.STEPS"><RangeCheck SoftHard="Soft" def:ItemOID="PARAMCD" Comparator="IN"><CheckValue>STEPS</CheckValue></RangeCheck></def:WhereClauseDef>
<ItemGroupDef OID="ADSL" Name="ADSL" SASDatasetName="ADSL" Repeating="No" Purpose="Analysis" def:Structure="One record per subject" def:StandardOID="IG" def:ArchiveLocationID="LF.ADSL" def:CommentOID="COM.ADSL">
  <Description><TranslatedText>Subjects</TranslatedText></Description>
  <ItemRef ItemOID="USUBJID" OrderNumber="1" Mandatory="Yes" KeySequence="1"/>
  <ItemRef ItemOID="SEX" OrderNumber="2" Mandatory="Yes"/>
  <ItemRef ItemOID="AGE" OrderNumber="3" Mandatory="No"/>
  <ItemRef ItemOID="BMI" OrderNumber="4" Mandatory="No" MethodOID="MT.BMI"/>
  <ItemRef ItemOID="TRTSDT" OrderNumber="5" Mandatory="No"/>
  <ItemRef ItemOID="RFSTDTC" OrderNumber="6" Mandatory="No"/>
  <def:Class Name="SUBJECT LEVEL ANALYSIS DATASET"/>
  <def:leaf ID="LF.ADSL" xlink:href="adsl.xpt"><def:title>adsl.xpt</def:title></def:leaf>
</ItemGroupDef>
<ItemGroupDef OID="ADQS" Name="ADQS" SASDatasetName="ADQS" Repeating="Yes" Purpose="Analysis" def:Structure="One record per subject and parameter" def:StandardOID="IG" def:ArchiveLocationID="LF.ADQS">
  <Description><TranslatedText>Answers</TranslatedText></Description>
  <ItemRef ItemOID="USUBJID" OrderNumber="1" Mandatory="Yes" KeySequence="1"/>
  <ItemRef ItemOID="PARAMCD" OrderNumber="2" Mandatory="Yes" KeySequence="2"/>
  <ItemRef ItemOID="AVALC" OrderNumber="3" Mandatory="No"/>
  <ItemRef ItemOID="DTYPE" OrderNumber="4" Mandatory="No"/>
  <def:Class Name="BASIC DATA STRUCTURE"/>
  <def:leaf ID="LF.ADQS" xlink:href="adqs.xpt"><def:title>adqs.xpt</def:title></def:leaf>
</ItemGroupDef>
<ItemDef OID="USUBJID" Name="USUBJID" SASFieldName="USUBJID" DataType="text" Length="1"><Description><TranslatedText>Subject</TranslatedText></Description><def:Origin Type="Assigned"/></ItemDef>
<ItemDef OID="SEX" Name="SEX" SASFieldName="SEX" DataType="text" Length="1"><Description><TranslatedText>Sex</TranslatedText></Description><CodeListRef CodeListOID="CL.SEX"/><def:Origin Type="Predecessor"><Description><TranslatedText>DM.SEX</TranslatedText></Description></def:Origin></ItemDef>
<ItemDef OID="AGE" Name="AGE" SASFieldName="AGE" DataType="integer" Length="2"><Description><TranslatedText>Age</TranslatedText></Description><CodeListRef CodeListOID="CL.AGE"/><def:Origin Type="Assigned"/></ItemDef>
<ItemDef OID="BMI" Name="BMI" SASFieldName="BMI" DataType="float" Length="3" SignificantDigits="1"><Description><TranslatedText>Body Mass Index</TranslatedText></Description><def:Origin Type="Derived"/></ItemDef>
<ItemDef OID="TRTSDT" Name="TRTSDT" SASFieldName="TRTSDT" DataType="integer" Length="5" def:DisplayFormat="date9"><Description><TranslatedText>First Dose</TranslatedText></Description><def:Origin Type="Assigned"/></ItemDef>
<ItemDef OID="RFSTDTC" Name="RFSTDTC" SASFieldName="RFSTDTC" DataType="date"><Description><TranslatedText>Start</TranslatedText></Description><def:Origin Type="Assigned"/></ItemDef>
<ItemDef OID="PARAMCD" Name="PARAMCD" SASFieldName="PARAMCD" DataType="text" Length="5"><Description><TranslatedText>Parameter</TranslatedText></Description><def:Origin Type="Assigned"/></ItemDef>
<ItemDef OID="AVALC" Name="AVALC" SASFieldName="AVALC" DataType="text" Length="4"><Description><TranslatedText>Answer</TranslatedText></Description><def:ValueListRef ValueListOID="VL.AVALC"/></ItemDef>
<ItemDef OID="DTYPE" Name="DTYPE" SASFieldName="DTYPE" DataType="text" Length="4"><Description><TranslatedText>Derivation</TranslatedText></Description><CodeListRef CodeListOID="CL.DTYPE"/><def:Origin Type="Assigned"/></ItemDef>
<ItemDef OID="PAIN" Name="AVALC" DataType="text" Length="3"><CodeListRef CodeListOID="CL.PAIN"/><def:Origin Type="Derived"/></ItemDef>
<ItemDef OID="STEPS" Name="AVALC" DataType="integer" Length="4"><def:Origin Type="Assigned"/></ItemDef>
<CodeList OID="CL.SEX" Name="Sex" DataType="text" def:StandardOID="CT">
  <CodeListItem CodedValue="F" OrderNumber="1"><Decode><TranslatedText>Female</TranslatedText></Decode><Alias Context="nci:ExtCodeID" Name="C16576"/></CodeListItem>
  <CodeListItem CodedValue="M" OrderNumber="2"><Decode><TranslatedText>Male</TranslatedText></Decode><Alias Context="nci:ExtCodeID" Name="C20197"/></CodeListItem>
  <Alias Context="nci:ExtCodeID" Name="C66731"/>
</CodeList>
<CodeList OID="CL.DTYPE" Name="Derivation" DataType="text" def:StandardOID="CT"><EnumeratedItem CodedValue="OURS" def:ExtendedValue="Yes"/><Alias Context="nci:ExtCodeID" Name="C81224"/></CodeList>
<CodeList OID="CL.AGE" Name="Age" DataType="integer"><EnumeratedItem CodedValue="58"/><EnumeratedItem CodedValue="77"/></CodeList>
<CodeList OID="CL.PAIN" Name="Pain" DataType="text"><EnumeratedItem CodedValue="LOW"/><EnumeratedItem CodedValue="BAD"/></CodeList>
<MethodDef OID="MT.BMI" Name="BMI" Type="Computation"><Description><TranslatedText>Weight over height squared</TranslatedText></Description></MethodDef>
<MethodDef OID="MT.PAIN" Name="Pain" Type="Computation"><Description><TranslatedText>The worst of the day</TranslatedText></Description></MethodDef>
<def:CommentDef OID="COM.ADSL"><Description><TranslatedText>No screen failures</TranslatedText></Description></def:CommentDef>
<def:leaf ID="LF.GUIDE" xlink:href="docs/the%20guide.pdf#page=2"><def:title>Guide</def:title></def:leaf>
<arm:AnalysisResultDisplays><arm:ResultDisplay OID="RD" Name="Table 1"><Description><TranslatedText>Pain</TranslatedText></Description>
  <arm:AnalysisResult OID="AR" ParameterOID="PARAMCD" AnalysisReason="SPECIFIED IN SAP" AnalysisPurpose="PRIMARY OUTCOME MEASURE"><Description><TranslatedText>Counts</TranslatedText></Description>
    <arm:AnalysisDatasets><arm:AnalysisDataset ItemGroupOID="ADQS"><arm:AnalysisVariable ItemOID="AVALC"/></arm:AnalysisDataset></arm:AnalysisDatasets>
  </arm:AnalysisResult>
</arm:ResultDisplay></arm:AnalysisResultDisplays>
</MetaDataVersion>
</Study>
</ODM>
